"""Lock-out after failed sign-ins. django-axes counts them, for a username from one address."""

from axes.attempts import get_cool_off_threshold
from axes.handlers.proxy import AxesProxyHandler
from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.auth.signals import user_login_failed
from django.db.models import Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from portal.accounts.models import User
from portal.operations import audit

UNKNOWN = "an unknown user"
MINUTES = int(settings.AXES_COOLOFF_TIME.total_seconds() // 60)


def origin(request: HttpRequest) -> str:
    return f"From {request.META['REMOTE_ADDR']}"


def is_locked_out(request: HttpRequest, username: str) -> bool:
    return not AxesProxyHandler.is_allowed(request, {"username": username})


def record_failure(request: HttpRequest, username: str, cause: str) -> None:
    # What was typed for a username may be a password, so only a real one is recorded.
    actor = username if User.objects.filter(username=username).exists() else UNKNOWN
    audit.record(actor, "Failed to sign in", detail=f"{origin(request)}: {cause}")
    if is_locked_out(request, username):
        audit.record(actor, "Was locked out", detail=origin(request))


def count_failure(request: HttpRequest, username: str, cause: str) -> None:
    """Count and record a failure that Django's `authenticate` does not see, such as a wrong code."""
    user_login_failed.send(__name__, credentials={"username": username}, request=request)
    record_failure(request, username, cause)


def locked_usernames() -> set[str]:
    recent = AccessAttempt.objects.filter(attempt_time__gte=get_cool_off_threshold())
    counts = recent.values("username", "ip_address").annotate(failures=Sum("failures_since_start"))
    return {str(count["username"]) for count in counts.filter(failures__gte=settings.AXES_FAILURE_LIMIT)}


def clear(user: User) -> None:
    AxesProxyHandler.reset_attempts(username=user.username)


def page(request: HttpRequest, *details: object) -> HttpResponse:
    return render(request, "accounts/locked_out.html", {"title": "Locked out", "minutes": MINUTES}, status=429)
