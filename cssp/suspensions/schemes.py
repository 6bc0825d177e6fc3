"""The opening, amendment and end of schemes, as CRU directs."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.db.models import Max, Min
from django.db.models.functions import Coalesce

from cssp import lock
from cssp.models import Bill, Scheme, Submission, Suspension
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import in_force


def running_on(day: date) -> Scheme | None:
    return Scheme.unscoped.filter(in_force(day)).first()


def nearest(day: date) -> Scheme | None:
    """Return the scheme that runs on a day, or else the next, or else the last."""
    schemes = Scheme.unscoped.order_by("first_day")
    return schemes.filter(last_day__gte=day).first() or schemes.last()


@transaction.atomic
def open_scheme(first_day: date, last_day: date, duos_groups: Sequence[str], direction: str, actor: str) -> Scheme:
    lock.hold()
    _refuse_bad_dates(first_day, last_day, None)
    scheme = Scheme.unscoped.create(
        first_day=first_day, last_day=last_day, duos_groups=list(duos_groups), direction=direction
    )
    audit.record(actor, "Opened a suspension scheme", scheme, f"{', '.join(duos_groups)}. {direction}", market=ROI)
    return scheme


@transaction.atomic
def amend(
    scheme_id: int, first_day: date, last_day: date, duos_groups: Sequence[str], direction: str, actor: str
) -> Scheme:
    """Change a scheme's dates or DUoS groups. Sites that have joined stay in, even if their group is taken out."""
    lock.hold()
    scheme = Scheme.unscoped.get(pk=scheme_id)
    _refuse_bad_dates(first_day, last_day, scheme)
    _refuse_to_undo(scheme, first_day, last_day)
    was = f"{scheme}, {', '.join(scheme.duos_groups)}"
    if last_day != scheme.last_day:
        Suspension.unscoped.filter(scheme=scheme, ceased_on=None).update(last_day=last_day)
        scheme.closed_on = scheme.qh_listed_on = None
    scheme.first_day, scheme.last_day = first_day, last_day
    scheme.duos_groups, scheme.direction = list(duos_groups), direction
    scheme.save()
    detail = f"Was {was}. Now for {', '.join(duos_groups)}. {direction}"
    audit.record(actor, "Amended a suspension scheme", scheme, detail, market=ROI)
    return scheme


def _refuse_bad_dates(first_day: date, last_day: date, scheme: Scheme | None) -> None:
    if last_day < first_day:
        raise Refusal("The last day cannot be before the first day.")
    if other := Scheme.unscoped.filter(in_force(first_day, last_day)).exclude(pk=scheme.pk if scheme else 0).first():
        raise Refusal(f"Those dates overlap the scheme of {other}.")


def _refuse_to_undo(scheme: Scheme, first_day: date, last_day: date) -> None:
    """Refuse dates that would contradict a processed file or an issued credit note, since both are final."""
    suspensions = Suspension.unscoped.filter(scheme=scheme)
    files = Submission.unscoped.filter(
        state=Submission.State.PROCESSED, processing_date__range=(scheme.first_day, scheme.last_day)
    )
    used = [
        *files.aggregate(Min("processing_date"), Max("processing_date")).values(),
        *suspensions.aggregate(first=Min("first_day"), last=Max(Coalesce("ceased_on", "first_day"))).values(),
    ]
    if outside := [day for day in used if day and not first_day <= day <= last_day]:
        raise Refusal(f"The scheme must still include {clock.spoken(outside[-1])}, when sites were processed under it.")
    if last_day != scheme.last_day:
        earlier, later = sorted((last_day, scheme.last_day))
        credited = Bill.unscoped.filter(
            in_force(earlier + clock.DAY, later),
            invoice__credit_note__isnull=False,
            mprn__in=suspensions.filter(ceased_on=None).values("mprn"),
        )
        if number := credited.values_list("invoice__number", flat=True).first():
            raise Refusal(f"That would change the days waived on invoice {number}, whose credit note has been issued.")


@transaction.atomic
def close_ended(today: date, actor: str) -> list[Scheme]:
    """Record the end of each scheme whose last day has passed. Suppliers are sent nothing (cessation step 4).

    Waivers and the daily check stop by their dates, so they do not wait for this.
    """
    lock.hold()
    ended = list(Scheme.unscoped.filter(last_day__lt=today, closed_on=None))
    for scheme in ended:
        scheme.closed_on = today
        scheme.save(update_fields=["closed_on"])
        sites = Suspension.unscoped.filter(scheme=scheme, ceased_on=None).count()
        audit.record(actor, "Ended a suspension scheme", scheme, f"Sites still in it: {sites:,}", market=ROI)
    return ended
