from datetime import timedelta

from django.db.models import Q, Value
from django.db.models.functions import Concat
from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.accounts import users
from portal.accounts.models import ApiToken, User
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import Hit, SearchResults
from portal.web.tags import show

NOTICE = timedelta(days=14)


@slots.TODO.add(roles.STAFF | users.MANAGERS)
def expiring_tokens(request: Request) -> list[slots.Todo]:
    """List the tokens in use that will soon expire. Suppliers' tokens are shown only to their administrators."""
    now, holders = timezone.now(), users.managed_by(request.scope)
    if request.scope.is_staff:
        holders = holders.exclude(role__in=roles.SUPPLIERS)
    in_use = ApiToken.objects.filter(user__in=holders, revoked_at=None, last_used_at__gt=now - NOTICE)
    return [
        slots.Todo(f"The API token “{token.name}” expires on {show(token.expires_at)}", reverse("accounts:tokens"))
        for token in in_use.filter(expires_at__range=(now, now + NOTICE)).order_by("expires_at")[:5]
    ]


@slots.FIRST_STEPS.add(roles.ADMINS, order=30)
def first_users(request: Request) -> slots.FirstStep:
    return slots.FirstStep(
        "Invite your staff and each supplier's administrator",
        "Each supplier's administrator then invites their own colleagues.",
        reverse("accounts:invite"),
        users.managed_by(request.scope).exclude(pk=request.user.pk).exists(),
    )


@slots.SEARCH.add(users.MANAGERS, order=80)
def find_users(request: Request, text: str) -> SearchResults | None:
    def hit(user: User) -> Hit:
        return Hit(user.username, address("accounts:user", user.pk), user.get_full_name())

    named = users.managed_by(request.scope).alias(name=Concat("first_name", Value(" "), "last_name"))
    rows = named.filter(Q(name__holds=text) | Q(username__holds=text) | Q(email__holds=text)).order_by("username")
    return search.results("Users", rows, hit, address("accounts:users", q=text))
