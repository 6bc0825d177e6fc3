"""The page for after a restore, with the steps that staff take and what suppliers should check."""

from typing import Any

from django.contrib import messages
from django.db.models import Count, Min
from django.http import HttpResponse
from django.shortcuts import redirect, render

from portal.access import roles
from portal.access.routes import Request, allow
from portal.accounts import confirmation
from portal.accounts.models import ApiToken, SshKey
from portal.delivery import flags
from portal.delivery.models import LostFile
from portal.delivery.publisher import TYPES
from portal.market.wording import counted
from portal.operations import restores
from portal.refusal import Refusal

MOST_LISTED = 200


@allow(roles.EVERYONE, write=roles.STAFF)
def recovery(request: Request) -> HttpResponse:
    if request.method == "POST":
        try:
            messages.success(request, _act(request))
        except Refusal as refusal:
            messages.error(request, refusal.message)
        return redirect("operations:recovery")
    context: dict[str, Any] = {"title": "After a restore", "restore": restores.latest()}
    if context["restore"] and not request.scope.is_supplier:
        context |= _for_staff(request)
    return render(request, "service/recovery.html", context)


def _for_staff(request: Request) -> dict[str, Any]:
    lost = LostFile.objects.visible_to(request.scope)
    by_type = lost.exclude(file=None).values_list("file__type", "is_only_listed").annotate(Count("id"))
    untaken, flagged = lost.filter(file=None).order_by("name"), flags.uncleared(lost).values("flag", "was_sent_again")
    is_admin = request.scope.role in roles.ADMINS
    return {
        "recovered": [(name, TYPES.get(name, ""), count, only_listed) for name, only_listed, count in sorted(by_type)],
        "untaken": untaken[:MOST_LISTED],
        "untaken_count": untaken.count(),
        "flagged": flagged.annotate(files=Count("id"), first=Min("name")).order_by("flag")[:MOST_LISTED],
        "credentials": [
            (name, label, one)
            for name, label, kind in (("token", "API token", ApiToken), ("key", "SFTP key", SshKey))
            for one in (confirmation.unconfirmed(kind)[:MOST_LISTED] if is_admin else ())
        ],
        "is_admin": is_admin,
        "may_act": request.scope.role in roles.STAFF,
    }


def _act(request: Request) -> str:
    posted, scope = request.POST, request.scope
    if posted.get("step") == "resume":
        if not posted.get("checked"):
            raise Refusal("Tick the box to confirm that steps 1 and 2 are done.")
        restores.resume(scope.actor)
        return "The schedule and the inbox have been resumed. Missed jobs start within a few minutes."
    if posted.get("step") == "confirm":
        ids = {
            kind: [int(text) for text in posted.getlist(name) if text.isdecimal() and len(text) < 19]
            for name, kind in (("token", ApiToken), ("key", SshKey))
        }
        done = sum(confirmation.confirm(kind, ids[kind], scope) for kind in ids)
        message = f"{counted(done, 'token or key has', 'tokens and keys have')} been confirmed."
    else:
        chosen = [text for text in posted.getlist("flag") if "\0" not in text]
        done = flags.allow(chosen, scope)
        message = f"{counted(done, 'item')} can now be sent again."
    if not done:
        raise Refusal("Nothing was changed. Tick at least one item that is still waiting.")
    return message
