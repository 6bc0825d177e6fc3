"""Signed-in clients. `owner` and `colleague` act for S01, and `outsider` for S02."""

from functools import cached_property

from django.test import Client
from rest_framework.test import APIClient

from portal.access.roles import Role
from portal.accounts import tokens
from portal.accounts.models import User

PASSWORD = "a long test password"
CAST = {
    "owner": (Role.SUPPLIER_ADMIN, ["S01"]),
    "colleague": (Role.SUPPLIER, ["S01"]),
    "outsider": (Role.SUPPLIER_ADMIN, ["S02"]),
    "agent": (Role.SUPPLIER, ["S01", "S02"]),
    "ni_owner": (Role.SUPPLIER_ADMIN, ["N01"]),
    "ni_outsider": (Role.SUPPLIER, ["N02"]),
    "esbn": (Role.ESBN, []),
    "mrso": (Role.MRSO, []),
    "second_mrso": (Role.MRSO, []),
    "nie": (Role.NIE, []),
    "auditor": (Role.AUDITOR, []),
    "admin": (Role.ADMIN, []),
}


class Person(Client):
    @cached_property
    def token(self):
        secret = tokens.issue(self.user, "tests", 30, self.scope)
        tokens.find(secret)  # a token's first use costs one more query, which would upset tests that count them
        return secret

    @cached_property
    def api(self):
        """A client with the user's token and no session. It posts multipart unless told `format="json"`."""
        return APIClient(headers={"Authorization": f"Bearer {self.token}"})


def signed_in(user):
    client = Person()
    client.force_login(user)
    client.user, client.scope = user, user.scope
    return client


class People:
    """`people.esbn` is a test client, with `.user`, `.scope`, `.token` and `.api`."""

    def __getattr__(self, name):
        if name not in CAST:
            raise AttributeError(name)
        role, supplier_ids = CAST[name]
        user = User.objects.create_user(name, f"{name}@example.org", PASSWORD, role=role)
        user.suppliers.set(supplier_ids)
        setattr(self, name, signed_in(user))
        return getattr(self, name)
