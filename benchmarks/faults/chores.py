"""What beat calls every few minutes, as jobs: so that each comes at a known step, and can be struck at a point."""

import errno

from django.test import override_settings
from django.utils import timezone

from benchmarks.faults import market
from portal.access.roles import Role
from portal.accounts.models import User
from portal.notices import gathering, mailing
from portal.operations import alerts
from portal.operations.jobs import Outcome, Work, job
from portal.privacy import files, spool

LOOKS = 450
"""Enough for three transactions."""


@job("faults.access_log", "Keep the access log")
def keep_the_access_log(work: Work) -> Outcome:
    """A file that cannot be read now is left for beat's next call, for which another attempt stands here."""
    spool.drain()
    files.index()
    if any(kind.unindexed().exists() for kind in files.kinds()):
        raise OSError(errno.ENOSPC, "Some files are still to be looked through")
    return Outcome("")


@job("faults.notices", "Tell suppliers")
def tell_suppliers(work: Work) -> Outcome:
    """The emails stay in the outbox, to be counted."""
    gathering.gather(now := timezone.now())
    with override_settings(EMAIL_HOST="127.0.0.1"):
        mailing.send(now)
    return Outcome("")


def look() -> None:
    for n in range(LOOKS):
        facts = {"request": str(n), "at": timezone.now().isoformat(), "actor": "S01", "role": Role.SUPPLIER.value}
        spool.add(facts | {"what": "Saw it on a page"}, market.EXPORTERS[n % 100 :: 50])


def subscribe() -> None:
    for supplier_id in ("S01", "S02", "N01"):
        user = User.objects.create(username=supplier_id, email=f"{supplier_id}@example.invalid", role=Role.SUPPLIER)
        user.suppliers.add(supplier_id)
        mailing.subscribe(user, dict.fromkeys(alerts.kinds_of_news(), "at-once"))
