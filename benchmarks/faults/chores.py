"""What beat calls every few minutes, as jobs: so that each comes at a known step, and can be struck at a point."""

import errno

from django.test import override_settings
from django.utils import timezone

from benchmarks.faults import market
from portal.access.roles import Role
from portal.accounts.models import User
from portal.notices import notifications
from portal.operations import alerts
from portal.operations.jobs import JobContext, Outcome, job
from portal.privacy import file_index, spool

LOOKS = 450
"""Enough for three transactions."""


@job("faults.access_log", "Keep the access log")
def keep_the_access_log(work: JobContext) -> Outcome:
    """A file that cannot be read now is left for beat's next call, for which another attempt stands here."""
    spool.drain()
    file_index.index()
    if any(kind.unindexed().exists() for kind in file_index.KINDS.values()):
        raise OSError(errno.ENOSPC, "Some files are still to be looked through")
    return Outcome("")


@job("faults.notices", "Tell suppliers")
def tell_suppliers(work: JobContext) -> Outcome:
    """The emails stay in the outbox, to be counted."""
    notifications.gather(now := timezone.now())
    with override_settings(EMAIL_HOST="127.0.0.1"):
        notifications.send(now)
    return Outcome("")


def look() -> None:
    for n in range(LOOKS):
        facts = {"request": str(n), "at": timezone.now().isoformat(), "actor": "S01", "role": Role.SUPPLIER.value}
        spool.add(facts | {"what": "Saw it on a page"}, market.EXPORTERS[n % 100 :: 50])


def subscribe() -> None:
    for supplier_id in ("S01", "S02", "N01"):
        user = User.objects.create(username=supplier_id, email=f"{supplier_id}@example.invalid", role=Role.SUPPLIER)
        user.suppliers.add(supplier_id)
        notifications.subscribe(user, dict.fromkeys(alerts.NEWS_KINDS, "at-once"))
