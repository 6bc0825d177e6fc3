"""Staff's decisions on doubted and held days, and on register reads that were held back."""

from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from exports import reads, register_read_rules, rules
from exports.models import DecidedDay, Decision, DoubtedRead, OpenDay, RegisterRead, Run
from exports.reads import intervals
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import thousandths
from portal.market.wording import counted
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import bulk, locks

State = OpenDay.State
_KEY = ["read_date", "mprn"]
_NAMED_IN_AUDIT = 50
MAY_GO_AS_READ = Q(
    reason__in=sorted(rules.DEEMED_AS.keys() - {rules.Reason.REMOVED_METER}), sum_w__lte=intervals.MOST_W
)
"""The open days that staff can accept: whole, not from a removed meter, and with a total that can be stored."""


@transaction.atomic
def release(run_id: int, actor: str, reason: str = "") -> int:
    """Let the next run deem the days that a run held, unless good data comes first. Return how many."""
    locks.lock(reads.LOCK)
    if not (count := _decide(OpenDay.unscoped.filter(run_id=run_id, state=State.HELD), False, reason, actor)):
        raise Refusal(f"Run {run_id} has no site-days to release.")
    audit.record(
        actor, "Released a held run", f"Run {run_id}", f"{counted(count, 'site-day')}. {reason}".strip(), market=ROI
    )
    return count


@transaction.atomic
def decide_days(days: QuerySet[OpenDay], as_actual: bool, reason: str, actor: str) -> int:
    """Let the next run issue doubted or held days as they were read, or deem them. Return how many.

    Only a whole day can go as it was read, and only with the figures that the last run found. Other days stay open.
    """
    locks.lock(reads.LOCK)
    days = days.filter(state__in=[State.HELD, State.DOUBTED])
    days = days.filter(MAY_GO_AS_READ) if as_actual else days
    first = bulk.fetch(days.order_by(*_KEY)[:_NAMED_IN_AUDIT], *_KEY)
    if not (count := _decide(days, as_actual, reason, actor)):
        raise Refusal(
            "None of those site-days can be issued as read. That needs every interval, from a meter that is in use."
            if as_actual
            else "None of those site-days is still on hold."
        )
    action = "Let site-days go as read" if as_actual else "Let site-days be deemed"
    _audit(actor, action, [(mprn, f"{mprn} for {day}") for day, mprn in first], count, reason)
    return count


def _decide(days: QuerySet[OpenDay], as_actual: bool, reason: str, actor: str) -> int:
    if not (rows := bulk.fetch(days.order_by(), *_KEY, "load_id")):
        return 0
    decision = Decision.unscoped.create(as_actual=as_actual, reason=reason, actor=actor)
    bulk.insert(DecidedDay, [*_KEY, "load_id", "decision_id"], ((*row, decision.pk) for row in rows), _KEY)
    holders = set(days.filter(state=State.HELD).order_by().values_list("run_id", flat=True).distinct())
    Run.unscoped.filter(pk__in=holders).update(released_by=actor, released_at=timezone.now())
    days.update(state=State.ACCEPTED if as_actual else State.RELEASED)
    return len(rows)


def _audit(actor: str, action: str, named: list[tuple[int, str]], count: int, reason: str) -> None:
    more = f", and {count - len(named):,} more" if count > len(named) else ""
    detail = f"{', '.join(words for _, words in named)}{more}. {reason}".strip()
    audit.record(actor, action, named[0][0] if count == 1 else f"{count:,} site-days", detail, market=ROI)


@transaction.atomic
def accept_register_read(mprn: int, read_date: date, actor: str, reason: str = "") -> None:
    """Let the next run send a register read that was held back, once staff have checked it."""
    locks.lock(reads.LOCK)
    held_back = DoubtedRead.unscoped.filter(mprn=mprn, read_date=read_date, doubt__in=register_read_rules.HOLDING)
    if not with_readings(held_back).exists():
        raise Refusal(f"The register read of {mprn} for {read_date} is not on hold.")
    decide_register_reads(held_back, True, reason, actor)


def with_readings(held_back: QuerySet[DoubtedRead]) -> Any:
    """Annotate each held-back read with `wh`, the reading that is loaded for it now."""
    loaded = RegisterRead.unscoped.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn"))
    return held_back.filter(Exists(loaded), doubt__in=register_read_rules.HOLDING).annotate(
        wh=Subquery(loaded.values("wh"))
    )


@transaction.atomic
def decide_register_reads(held_back: QuerySet[DoubtedRead], accept: bool, reason: str, actor: str) -> int:
    """Accept or reject held-back register reads, and return how many.

    An accepted read goes in the next run. A rejected read never does, though a corrected one can.
    """
    locks.lock(reads.LOCK)
    rows = list(with_readings(held_back).order_by(*_KEY).values_list(*_KEY, "doubt", "detail", "wh", named=True))
    if not rows:
        raise Refusal("None of those register reads is still on hold.")
    verdicts = ((*row, row.wh if accept else None, None if accept else row.wh) for row in rows)
    columns = [*_KEY, "doubt", "detail", "judged_wh", "accepted_wh", "rejected_wh"]
    bulk.insert(DoubtedRead, columns, verdicts, [*_KEY, "doubt"])
    if accept:  # and the site's later held reads may follow from it
        later = DoubtedRead.unscoped.filter(
            read_date__range=(rows[0].read_date, clock.FOREVER),
            mprn__among={row.mprn for row in rows},
            doubt__in=register_read_rules.HOLDING,
            rejected_wh=None,
        )
        again = ((*key, State.REGISTER_CAME.value) for key in set(bulk.fetch(later, *_KEY)))
        bulk.insert(OpenDay, [*_KEY, "state"], again, _KEY)
    named = [(mprn, f"{thousandths(wh)} kWh at {mprn} for {day}") for day, mprn, _, _, wh in rows[:_NAMED_IN_AUDIT]]
    _audit(actor, f"{'Accepted' if accept else 'Rejected'} a register read", named, len(rows), reason)
    return len(rows)
