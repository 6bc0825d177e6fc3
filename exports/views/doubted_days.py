"""The queue of doubted and held days, and the page on which staff decide them."""

from typing import Any

import django_filters
from django.contrib import messages
from django.db import transaction
from django.db.models import Count, Max, Min, Q, Sum
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from exports import parameters, reads, rules, tasks
from exports.doubt.labels import LIKELY
from exports.doubt.rules import LikelyCause
from exports.explanations.sentences import mec_kw
from exports.models import DayRead, OpenDay
from exports.reads import intervals
from exports.runs import coverage, decisions, queues
from exports.views.forms import DecideDaysForm
from exports.views.queue_overview import back_to_queues
from exports.views.runs import RUNNERS
from exports.views.why import READ_DATE
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.refusal import Refusal
from portal.register.views.meter_points import MPRN
from portal.store import bulk, locks
from portal.web import selection
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing, case_filter, day_filters
from portal.web.tags import Badge, show

State = OpenDay.State


def _cause_filter() -> django_filters.Filter:
    cases = {
        cause.name.lower(): (words.partition(":")[0].capitalize(), Q(likely_cause=cause or None))
        for cause, words in zip(map(LikelyCause, LIKELY), LIKELY.values(), strict=True)
    }
    return case_filter("Likely cause", cases)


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
            return "New data has come, for the next run"
        if row.state == State.HELD or not covered.has(row.read_date):
            return "It waits"
        return f"Deemed on {show(rules.data_wait_ends(row.read_date, terms_on(row.read_date)))}"

    def kwh(sum_w: int | None) -> Any:
        return None if sum_w is None else intervals.kwh(sum_w)

    return Listing(
        request,
        "Doubted and held days",
        queues.undecided_days(request.scope),
        [
            MPRN,
            READ_DATE,
            Col("State", lambda row: Badge(row.get_state_display(), "bad" if row.state == State.HELD else "warn")),
            Col("Likely cause", lambda row: LIKELY[row.likely_cause or 0].partition(":")[0].capitalize()),
            Col("Intervals (kWh)", lambda row: kwh(row.sum_w), places=1),
            # An advance over several days would mislead beside one day's intervals.
            Col("Register (kWh)", lambda r: kwh(2 * r.advance_wh) if r.span_w == (r.sum_w or 0) else None, places=1),
            Col("MEC (kW)", lambda row: row.mec_units and mec_kw(row.mec_units), places=2),
            Col("If nobody acts", outlook),
        ],
        empty="No day is doubted or held.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "cause": _cause_filter(),
            "state": case_filter("State", {s.value: (str(s.label), Q(state=s)) for s in (State.DOUBTED, State.HELD)}),
            **day_filters("read_date", "Read date"),
        },
        enrich=add_news,
        selectable=request.scope.role in RUNNERS,
    )


def _groups(days: Any) -> list[dict[str, Any]]:
    """Count the days and sites of each likely cause, the largest group first."""
    figures = {"days": Count("*"), "sites": Count("mprn", distinct=True)}
    groups = days.values("likely_cause").annotate(**figures, first=Min("read_date"), last=Max("read_date"))
    return [
        group
        | {"words": LIKELY[group["likely_cause"] or 0], "key": LikelyCause(group["likely_cause"] or 0).name.lower()}
        for group in groups.order_by("-days", "likely_cause")
    ]


@allow(roles.ROI_READERS, market=ROI)
def queue(request: Request) -> HttpResponseBase:
    listing = _listing(request)
    return listing.download() or listing.response(
        "exports/doubted.html",
        verb="Decide",
        action=reverse("exports:decide-days"),
        groups=_groups(listing.filtered_rows) if listing.page["rows"] else [],
        intro="These days are not issued, because an issued value is final. Loading a corrected file settles them. "
        "Otherwise decide: issue them as they were read, or deem them. Choose a read date to see its figures.",
        back=back_to_queues(),
    )


def _totals(days: Any) -> dict[str, Any]:
    whole = decisions.MAY_GO_AS_READ
    figures = {"days": Count("*"), "whole": Count("mprn", filter=whole), "w": Sum("sum_w", filter=whole, default=0)}
    totals = days.order_by().aggregate(**figures, loads=Sum("load_id"), mprns=Sum("mprn"))
    return totals | {"seal": "-".join(map(str, totals.values())), "kwh": intervals.kwh(totals["w"])}


@allow(RUNNERS, market=ROI)
def decide(request: Request) -> HttpResponse:
    days, back = selection.selected(_listing(request)), selection.back_to("exports:doubted-days", request)
    totals = _totals(days)
    if not totals["days"]:
        messages.info(request, "Nothing was decided. Tick some days that are still doubted or held.")
        return redirect(back)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        locks.lock(reads.LOCK)
        if data["seal"] != _totals(days)["seal"]:
            raise Refusal("These days have changed since you opened this page. Go back to the queue, and look again.")
        as_actual = data["decision"] == DecideDaysForm.AS_READ
        count = decisions.decide_days(days, as_actual, data["reason"], request.scope.actor)
        fate = "issued as read" if as_actual else "deemed, unless good data comes first"
        run = "A run has been started" if data["run_now"] else "The next run does it"
        messages.success(request, f"{count:,} site-day{'s' * (count > 1)} will be {fate}. {run}.")
        if data["run_now"]:
            tasks.run_exports.start(request.scope)
        return redirect(back)

    return form_page(
        request,
        bound(DecideDaysForm, request, initial={"seal": totals["seal"]}, may_go_as_read=bool(totals["whole"])),
        act,
        "exports/decide_days.html",
        title=f"Decide {totals['days']:,} site-day{'s' * (totals['days'] > 1)}",
        groups=_groups(days),
        totals=totals,
        only=request.served.row(days.first()) if totals["days"] == 1 else None,
        submit="Record the decision",
        cancel=back,
    )
