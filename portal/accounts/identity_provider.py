"""The OpenID Connect client: discovery, and the code flow with PKCE, state and nonce. Authlib does the protocol."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.django_client import OAuth
from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from joserfc.errors import JoseError

from portal.refusal import Refusal

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 5
_callers = threading.BoundedSemaphore(4)
"""Limits the threads that wait on the provider, so that a slow one leaves the rest to serve other users."""


class Unavailable(Refusal):
    """The provider did not answer, or its answer cannot be used. `cause` is for the operator."""

    def __init__(self, cause: object) -> None:
        super().__init__("The portal could not reach your organisation's sign-in service. Try again in a few minutes.")
        self.cause = str(cause)


def discover() -> None:
    """Raise `Unavailable` unless the provider serves a discovery document for the configured issuer."""
    with _connection():
        pass


def begin(request: HttpRequest, purpose: dict[str, Any], *, ask_again: bool = False) -> str:
    """Return the provider's address for a sign-in, and keep `purpose` in the session until the callback.

    With `ask_again`, the provider is asked not to reuse the session of whoever last signed in there.
    """
    callback = settings.PORTAL_URL + reverse("accounts:sso-callback")
    with _connection() as client:
        attempt = client.create_authorization_url(callback, **({"prompt": "login"} if ask_again else {}))
        client.save_authorize_data(request, redirect_uri=callback, purpose=purpose, **attempt)
    return str(attempt["url"])


def purpose_of(request: HttpRequest) -> dict[str, Any] | None:
    """Return the purpose of a callback, or None unless this browser began the sign-in and has not finished it."""
    attempt = _client().framework.get_state_data(request.session, request.GET.get("state"))
    return attempt["purpose"] if attempt else None


def finish(request: HttpRequest) -> str:
    """Exchange a callback's code for an ID token, check the token, and return its subject. A callback works once."""
    try:
        with _connection() as client:
            tokens = client.authorize_access_token(request)
    except (AuthlibBaseError, JoseError) as error:
        log.warning("The identity provider did not confirm a sign-in: %r", str(error)[:300])
        tokens = {}
    finally:
        _client().framework.clear_state_data(request.session, request.GET.get("state"))
    subject = tokens["userinfo"].get("sub") if tokens.get("id_token") else None
    if not (isinstance(subject, str) and subject.isprintable() and 0 < len(subject) <= 255):
        raise Refusal(
            "Your organisation's sign-in service did not confirm who you are. "
            "Try again, and tell your administrator if it keeps happening."
        )
    return subject


def _client() -> Any:
    return OAuth().register(
        "provider",
        client_id=settings.SSO_CLIENT_ID,
        client_secret=settings.SSO_CLIENT_SECRET,
        issuer=settings.SSO_ISSUER,
        server_metadata_url=f"{settings.SSO_ISSUER.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": "openid", "code_challenge_method": "S256", "default_timeout": TIMEOUT_SECONDS},
    )


@contextmanager
def _connection() -> Iterator[Any]:
    """Yield a client with a fresh discovery document, so that an outage shows here and new signing keys are used."""
    if not _callers.acquire(timeout=1):
        raise Unavailable("Too many sign-ins are already waiting for it.")
    try:
        client = _client()
        try:
            metadata = client.load_server_metadata()
        except (AuthlibBaseError, AttributeError) as error:  # another issuer's, or JSON that is not an object
            raise Unavailable(f"Its discovery document is wrong: {error}") from error
        if missing := [
            key for key in ("authorization_endpoint", "token_endpoint", "jwks_uri") if not metadata.get(key)
        ]:
            raise Unavailable(f"Its discovery document has no {missing[0]}.")
        yield client
    except (requests.RequestException, ValueError) as error:
        raise Unavailable(error) from error
    finally:
        _callers.release()
