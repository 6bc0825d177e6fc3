"""The list of site-days on hold, whether doubted or held, and the page on which staff decide them."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Count, Max, Min, Q, Sum
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from exports import parameters, reads, rules, tasks
from exports.doubt.labels import SYMPTOMS
from exports.doubt.rules import LikelyCause
from exports.explanations.sentences import mec_kw
from exports.models import DayRead, OpenDay
from exports.reads import intervals
from exports.runs import coverage, decisions, queues
from exports.views.forms import DecideDaysForm
from exports.views.queue_overview import back_to_queues, size
from exports.views.runs import RUNNERS
from exports.views.why import READ_DATE
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.refusal import Refusal
from portal.register.views.meter_points import MPRN
from portal.store import bulk, locks
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import show

State = OpenDay.State
_HOLDS = {
    State.HELD.value: ("Too many reads are missing or wrong", Q(state=State.HELD)),
    State.DOUBTED.value: ("The site's data failed validation", Q(state=State.DOUBTED)),
}
_PROBLEMS = {
    LikelyCause(cause).name.lower(): (symptom.label, Q(likely_cause=cause or None))
    for cause, symptom in SYMPTOMS.items()
}


def _listing(request: Request) -> Listing:
    terms_on, covered = parameters.terms(), coverage.of_daily_runs()

    def add_news(rows: list[Any]) -> None:
        loaded = DayRead.unscoped.filter(
            read_date__among={row.read_date for row in rows}, mprn__among={row.mprn for row in rows}
        )
        loads = {(day, mprn): load_id for day, mprn, load_id in bulk.fetch(loaded, "read_date", "mprn", "load_id")}
        for row in rows:
            row.has_news = row.load_id not in (None, loads.get((row.read_date, row.mprn)))

    def outlook(row: Any) -> str:
        if row.has_news:
            return "The next run checks its new data"
        if row.state == State.HELD or not covered.has(row.read_date):
            return "Stays on hold"
        return f"Deemed on {show(rules.data_wait_ends(row.read_date, terms_on(row.read_date)))}"

    def kwh(sum_w: int | None) -> Any:
        return None if sum_w is None else intervals.kwh(sum_w)

    return Listing(
        request,
        "On hold",
        queues.undecided_days(request.scope),
        [
            MPRN,
            READ_DATE,
            Col("Problem", lambda row: SYMPTOMS[row.likely_cause or 0].label),
            Col("Intervals (kWh)", lambda row: kwh(row.sum_w), places=1),
            # An advance over several days would mislead beside one day's intervals.
            Col("Register (kWh)", lambda r: kwh(2 * r.advance_wh) if r.span_w == (r.sum_w or 0) else None, places=1),
            Col("MEC (kW)", lambda row: row.mec_units and mec_kw(row.mec_units), places=2),
            Col("If nobody acts", outlook),
        ],
        empty="No site-day is on hold.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "cause": case_filter("Problem", _PROBLEMS),
            "state": case_filter("On hold because", _HOLDS),
            **day_filters("read_date", "Read date"),
        },
        enrich=add_news,
        selectable=request.scope.role in RUNNERS,
    )


def _groups(days: Any, **sums: Any) -> list[dict[str, Any]]:
    """Count the days of each likely cause, the largest group first. Without `sums`, an index has all that it needs."""
    groups = days.values("likely_cause").annotate(
        days=Count("*"), first=Min("read_date"), last=Max("read_date"), **sums
    )
    return [
        group | {"symptom": SYMPTOMS[cause], "key": cause.name.lower()}
        for group in groups.order_by("-days", "likely_cause")
        for cause in [LikelyCause(group["likely_cause"] or 0)]
    ]


@allow(roles.ROI_READERS, market=ROI)
def queue(request: Request) -> HttpResponseBase:
    listing = _listing(request)
    return listing.download() or listing.response(
        "exports/on_hold.html",
        verb="Decide",
        action=reverse("exports:decide-days"),
        groups=_groups(listing.filtered_rows) if listing.page["rows"] else [],
        register_reads=size(queues.held_back_reads(request.scope)),
        intro="These site-days have not been issued, because their meter data is missing or looks wrong. Load a "
        "corrected file, and the next run issues them. If there is no better data, ESBN or MRSO staff decide whether "
        "to issue them as read or to deem them.",
        back=back_to_queues(),
    )


def _totals(days: Any) -> dict[str, Any]:
    """Return the groups and totals of the days to decide, and a seal that changes if any of the days does."""
    whole = decisions.MAY_GO_AS_READ
    as_read = {"whole": Count("mprn", filter=whole), "w": Sum("sum_w", filter=whole, default=0)}
    groups = _groups(days, **as_read, loads=Sum("load_id", default=0), mprns=Sum("mprn"))
    totals = {name: sum(group[name] for group in groups) for name in ("days", "whole", "w", "loads", "mprns")}
    return totals | {"seal": "-".join(map(str, totals.values())), "kwh": intervals.kwh(totals["w"]), "groups": groups}


@allow(RUNNERS, market=ROI)
def decide(request: Request) -> HttpResponse:
    days, back = selection.selected(_listing(request)), selection.back_to("exports:doubted-days", request)
    totals = _totals(days)
    if not totals["days"]:
        messages.info(request, "Nothing was decided. Tick at least one day that is still on hold.")
        return redirect(back)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        locks.lock(reads.LOCK)
        if data["seal"] != _totals(days)["seal"]:
            raise Refusal(
                "These days have changed since you opened this page. Go back to On hold and check them again."
            )
        as_actual = data["decision"] == DecideDaysForm.AS_READ
        count = decisions.decide_days(days, as_actual, data["reason"], request.scope.actor)
        fate = "issued as read" if as_actual else "deemed, unless valid data arrives first"
        run = "A run has been started" if data["run_now"] else "This happens in the next run"
        messages.success(request, f"{counted(count, 'site-day')} will be {fate}. {run}.")
        if data["run_now"]:
            tasks.run_exports.start(request.scope)
        return redirect(back)

    return form_page(
        request,
        bound(DecideDaysForm, request, initial={"seal": totals["seal"]}, may_go_as_read=bool(totals["whole"])),
        act,
        "exports/decide_days.html",
        title=f"Decide {counted(totals['days'], 'site-day')}",
        groups=totals["groups"],
        totals=totals,
        only=request.served.row(days.first()) if totals["days"] == 1 else None,
        submit="Record the decision",
        cancel=back,
    )
