"""The headers that the portal trusts on the way in, and adds on the way out."""

import re
import uuid
from contextlib import suppress
from ipaddress import ip_address

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)


class HeadersMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> None:
        """Each trusted proxy adds one address to X-Forwarded-For. Anything before those is the client's own word."""
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", request.META.get("HTTP_X_REQUEST_ID", "")):
            request.META["HTTP_X_REQUEST_ID"] = uuid.uuid4().hex
        # A Unix socket gives no address, and lock-out needs one to count by.
        request.META["REMOTE_ADDR"] = request.META.get("REMOTE_ADDR") or "127.0.0.1"
        if settings.TRUSTED_PROXIES:
            hops = request.headers.get("X-Forwarded-For", "").split(",")
            with suppress(IndexError, ValueError):
                request.META["REMOTE_ADDR"] = str(ip_address(hops[-settings.TRUSTED_PROXIES].strip()))

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        response.headers.setdefault("Cache-Control", "no-store")  # static files come with their own
        response["X-Request-ID"] = request.META["HTTP_X_REQUEST_ID"]
        return response
