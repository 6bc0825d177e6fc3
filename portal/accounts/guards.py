from portal.accounts.authentication import BearerTokenAuthentication as BearerToken  # noqa  MOVED MODULE
