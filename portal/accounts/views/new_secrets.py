"""Carries a new secret from the form that made it to the page that shows it, so that reloading that page is harmless.

The secret waits in an encrypted cookie, and never in the store. Only the same session can read it, for a few minutes.
"""

import json
from typing import Any

from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.debug import sensitive_variables

from portal.access.routes import Request
from portal.accounts import sealing

MINUTES = 10
_COOKIE = "new_secret"


@sensitive_variables()
def redirect_with(request: Request, path: str, **secrets: Any) -> HttpResponse:
    """Redirect to the page at `path`, which will have `secrets` in its context."""
    response = redirect(path)
    response.set_signed_cookie(
        _COOKIE,
        sealing.seal(json.dumps(secrets).encode().hex()),
        salt=f"{request.session.session_key}{path}",
        max_age=MINUTES * 60,
        path=path,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )
    return response


@sensitive_variables()
def page(request: Request, template: str, **context: Any) -> HttpResponse:
    """Render a page with the secrets that were sent to it, if they have not expired."""
    salt = f"{request.session.session_key}{request.path}"
    sealed = request.get_signed_cookie(_COOKIE, None, salt=salt, max_age=MINUTES * 60)
    secrets = json.loads(bytes.fromhex(sealing.unseal(sealed))) if sealed else {}
    return render(request, template, {"minutes": MINUTES, **context, **secrets})
