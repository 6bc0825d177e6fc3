"""The home page's to-do entries for what is wrong with the service, for paused jobs, and for after a restore."""

from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.access.scope import Scope
from portal.accounts import confirmation
from portal.accounts.models import ApiToken, SshKey
from portal.delivery import flags
from portal.delivery.models import LostFile
from portal.market.wording import counted
from portal.operations import alerts, jobs, pauses, restores
from portal.web.slots import TODO, Todo
from portal.web.tags import show

RESTORE_SHOWN_FOR = timedelta(days=14)
"""How long suppliers are told of a restore after staff resume."""


def alerts_for(scope: Scope) -> list[alerts.Alert]:
    everything = alerts.current(timezone.now())
    return [alert for alert in everything if scope.role in alert.roles | roles.AUDITORS]


@TODO.add(roles.READERS, order=2)
def service_alerts(request: Request) -> list[Todo]:
    return [
        Todo(alert.text, alert.url, alert.advice, urgent=True, owners=alert.owners)
        for alert in alerts_for(request.scope)
    ]


@TODO.add(roles.READERS, order=1)
def paused_jobs(request: Request) -> list[Todo]:
    return [
        Todo(
            f"{kind.title} has been paused since {show(pause.paused_at)}, by {pause.paused_by}: {pause.reason}",
            reverse("operations:status"),
            "The job will not start by itself until someone resumes it.",
            urgent=True,
        )
        for name, pause in pauses.by_staff().items()
        if (kind := jobs.TYPES.get(name)) and kind.market in ("", *request.scope.markets)
    ]


@TODO.add(roles.EVERYONE, order=1)
def after_a_restore(request: Request) -> list[Todo]:
    if not (restore := restores.latest()):
        return []
    page = reverse("operations:recovery")
    if request.scope.is_supplier:
        is_news = not restore.resumed_at or timezone.now() < restore.resumed_at + RESTORE_SHOWN_FOR
        text = f"The portal was restored from its back-up of {show(restore.backed_up_at)}"
        return [Todo(text, page, "See what to check in your own records.", urgent=True)] * is_news
    flagged = flags.uncleared(LostFile.objects.visible_to(request.scope)).values("flag").distinct()
    todos = []
    if count := flagged.count():
        were = counted(count, "settlement date or invoice was", "settlement dates or invoices were")
        todos.append(Todo(f"{were} sent before the restore", page, "Check what was sent before you send it again."))
    if request.scope.role in roles.ADMINS and (
        count := confirmation.unconfirmed(ApiToken).count() + confirmation.unconfirmed(SshKey).count()
    ):
        text = f"{counted(count, 'token or key needs', 'tokens or keys need')} confirming after the restore"
        todos.append(Todo(text, page, "Confirm those that are still valid."))
    return todos
