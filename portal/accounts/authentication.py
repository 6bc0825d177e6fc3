"""Authentication and rate limiting for the API."""

import logging
import math
import time
from typing import Any

from django.conf import settings
from django.core.cache import cache
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, NotAuthenticated
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from portal.accounts import tokens
from portal.accounts.models import ApiToken, User

log = logging.getLogger(__name__)


class BearerTokenAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, ApiToken]:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise NotAuthenticated("Send an API token in the header `Authorization: Bearer TOKEN`.")
        token = tokens.find(secret.strip())
        if token is None and tokens.awaits_confirming(secret.strip()):
            raise AuthenticationFailed(
                "The portal was restored from a back-up. Ask its administrator to confirm this token."
            )
        if token is None:
            raise AuthenticationFailed("The token is unknown, or has expired, been revoked or been rotated.")
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenRateThrottle(BaseThrottle):
    """A limit on each token's calls in a clock minute. DRF's own throttles keep every call's time, which is slow."""

    def allow_request(self, request: Request, view: Any) -> bool:
        key = f"api-calls:{request.auth.pk}:{int(time.time() // 60)}"
        try:
            calls = 1 if cache.add(key, 1, 120) else cache.incr(key)
        except Exception as error:  # suppliers must still get their files while the cache is down
            log.warning("An API call was not counted: %s", error)
            return True
        view.headers |= {
            "RateLimit-Limit": settings.API_CALLS_A_MINUTE,
            "RateLimit-Remaining": max(settings.API_CALLS_A_MINUTE - calls, 0),
            "RateLimit-Reset": math.ceil(self.wait()),
        }
        return bool(calls <= settings.API_CALLS_A_MINUTE)

    def wait(self) -> float:
        return 60 - time.time() % 60
