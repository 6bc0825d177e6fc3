"""The jobs that bill, rebill, record reference data and read councils' lists."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.urls import reverse

from portal.market import clock
from portal.market.parties import NI
from portal.market.wording import counted
from portal.operations.jobs import JobContext, Outcome, job
from portal.refusal import Refusal
from unmetered.bills import billing, corrections, findings, ledger, months, reversals
from unmetered.council import choices, files, history, loader
from unmetered.dimming import regimes
from unmetered.dimming.rules import Regime
from unmetered.inventories import calendars, item_types, queries
from unmetered.models import Correction, CouncilList, kwh_of


def _month_outcome(month: date, summary: str) -> Outcome:
    left_out = findings.left_out(month)
    lines = [f"{months.spoken(month)}. {summary}", *(["Not billed:", *left_out] if left_out else [])]
    return Outcome("\n".join(lines), reverse("unmetered:month", args=[month]))


@job("unmetered.bill", "Unmetered billing", market=NI)
def bill_month(work: JobContext, month: str, before_cutover: bool = False) -> Outcome:
    issued = billing.bill_month(date.fromisoformat(month), work.actor, work.progress, before_cutover)
    return _month_outcome(date.fromisoformat(month), f"Issued {counted(issued, 'bill')}.")


@job("unmetered.preview", "Unmetered billing preview", market=NI)
def preview_month(work: JobContext, month: str) -> Outcome:
    record = billing.preview_month(date.fromisoformat(month), work.progress)
    summary = f"Billing would issue {counted(sum(bills for _, bills, *_ in record.preview), 'bill')}."
    if earlier := record.preview_before_cutover:
        count, kwh = sum(bills for _, bills, *_ in earlier), kwh_of(sum(wh for _, _, wh, *_ in earlier))
        summary += f" The days before the cut-over would add {counted(count, 'bill')}, for {kwh:,.3f} kWh."
    return _month_outcome(record.month, summary)


@job("unmetered.monthly", "Scheduled unmetered billing", market=NI, hour=7, minute=0)
def bill_due_months(work: JobContext) -> Outcome:
    lines = [
        f"{months.spoken(month)}. Bills issued: {billing.bill_month(month, work.actor, work.progress):,}."
        for month in billing.months_due(clock.today())
    ]
    ledger.send_summaries()
    return Outcome("\n".join(lines) or "No month is due to be billed.", reverse("unmetered:months"))


@job("unmetered.rebill", "Reverse and rebill", market=NI)
def rebill(
    work: JobContext,
    reason: str,
    up_to: int,
    mprn: int | None = None,
    month: str | None = None,
    ids: list[int] | None = None,
    filters: dict[str, str] | None = None,
) -> Outcome:
    """Reverse and rebill the selected corrections.

    `up_to` is the ID of the latest correction that was shown. `filters` are for the link back to the list.
    """
    shown = Correction.unscoped.filter(pk__lte=up_to)
    chosen = reversals.select(shown, mprn, date.fromisoformat(month) if month else None)
    if ids is not None:
        chosen = shown.filter(id__among=ids)
    done = reversals.rebill(chosen, reason, work.actor, work.progress)
    back = _done("corrections", work, **(filters or {}))
    return Outcome(f"Reversed {counted(done.reversals, 'bill')}, and issued {counted(done.bills, 'new bill')}.", back)


def _done(page: str, work: JobContext, /, **query: str) -> str:
    """Return a page's path, with the job whose outcome the page should show."""
    return reverse(f"unmetered:{page}", query={**query, "job": work.job_id})


def _back(path: str, work: JobContext) -> str:
    return path and f"{path}?job={work.job_id}"


def _and_corrections(summary: str, count: int) -> str:
    return f"{summary} {corrections.needed(count)}" if count else summary


# A change of wattage or calendar can affect every bill in NI, so even a change from a form is recorded by a job.


@job("unmetered.item-type", "Save an item type", market=NI)
def record_item_type(
    work: JobContext,
    code: str,
    description: str,
    watts: list[str],
    effective_from: str,
    charge_code: str | None = None,
    back: str = "",
) -> Outcome:
    day = date.fromisoformat(effective_from)
    definition = item_types.TypeDefinition(code, description, Decimal(watts[0]), Decimal(watts[1]), day, charge_code)
    recorded = item_types.record([definition], work.actor)
    summary = _and_corrections(f"Saved item type {code}: {definition}.", recorded.corrections)
    return Outcome(summary, _back(back, work) or _done("types", work))


@job("unmetered.burning-hours", "Save burning hours", market=NI)
def record_hours(
    work: JobContext, calendar: str, ranges: list[list[Any]], generated_from: str = "", back: str = ""
) -> Outcome:
    """Record a calendar's hours. Each of `ranges` is [first day, last day, hours]."""
    hours = [
        calendars.Hours(calendar, date.fromisoformat(first), date.fromisoformat(last), Decimal(total), generated_from)
        for first, last, total in ranges
    ]
    recorded = calendars.record(hours, work.actor)
    summary = _and_corrections(
        f"Saved the calendar “{calendar}”, with new hours on {counted(recorded.days_changed, 'day')}.",
        recorded.corrections,
    )
    link = _back(back, work) or _done("calendar", work, name=calendar, year=str(hours[0].first_day.year))
    return Outcome(summary, link if len(link) <= 200 else _done("calendars", work))


@job("unmetered.dimming", "Save a dimming regime", market=NI)
def record_dimming(work: JobContext, name: str, calendar: str, effective_from: str, steps: list[list[str]]) -> Outcome:
    """Record a dimming regime. Each of `steps` is [clock time from, clock time until, percent]."""
    regime = Regime(name, calendar, date.fromisoformat(effective_from), queries.steps_of(steps))
    summary = _and_corrections(
        f"Saved the dimming regime “{name}”: {regime}.", regimes.record([regime], work.actor).corrections
    )
    link = _done("calendar", work, name=name)
    return Outcome(summary, link if len(link) <= 200 else _done("calendars", work))


@job("unmetered.council-list", "Read a council's list", market=NI)
def read_council_list(
    work: JobContext, list_id: int, columns: dict[str, str], options: dict[str, Any] | None = None
) -> Outcome:
    council_list, row_options = CouncilList.unscoped.get(pk=list_id), choices.Options(**options or {})
    try:
        groups, survey = files.read(council_list, columns, row_options)
    except Refusal as refusal:
        raise Refusal(refusal.message, refusal.causes, reverse("unmetered:list-columns", args=[list_id])) from None
    history.save_groups(council_list, columns, row_options, groups, survey)
    return Outcome(f"Read {counted(survey.rows, 'row')}.", reverse("unmetered:council-list", args=[list_id]))


@job("unmetered.take-list", "Apply a council's list", market=NI)
def take_council_list(work: JobContext, list_id: int, given: dict[str, Any]) -> Outcome:
    lines = loader.load_stored(CouncilList.unscoped.get(pk=list_id), loader.LoadOptions(**given), work.actor)
    return Outcome("\n".join(lines), reverse("unmetered:council-list", args=[list_id]))
