"""The pages that list, start, follow and release daily runs and backfills."""

from collections import Counter
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import OuterRef
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from exports import tasks
from exports.models import Batch, Consignment, OpenDay, Replacement, Run
from exports.runs import backfill, coverage, daily_run, decisions, queues
from exports.runs.counts import Counted
from exports.runs.execute import summary
from exports.views.forms import BackfillForm, ReleaseForm, yesterday
from exports.views.queue_overview import back_to_queues
from exports.views.why import READ_DATE
from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.delivery.models import IssuedFile
from portal.delivery.publisher import TYPES
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import cutover
from portal.operations.models import Job
from portal.register.views.meter_points import MPRN
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.listing import Col, Listing, choice_filter, day_filters
from portal.web.tags import Badge

RUNNERS = roles.ESBN | roles.MRSO


def _runs(scope: Scope) -> Any:
    held = OpenDay.unscoped.filter(run=OuterRef("pk"), state=OpenDay.State.HELD)
    # Not Exists, for which PostgreSQL would read every held day.
    return Run.objects.visible_to(scope).annotate(held_from=held.order_by("read_date").values("read_date")[:1])


def _state(run: Any) -> Badge:
    if run.finished_at is None:
        return Badge("Not finished", "info")
    return Badge("Holding days", "bad") if run.held_from else Badge("Finished", "good")


def _count(heading: str, key: Counted, on_page: bool = True) -> Col:
    return Col(heading, lambda run: run.counts.get(key, 0) if run.finished_at else None, places=0, on_page=on_page)


@allow(roles.ROI_READERS, market=ROI)
def run_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Export runs",
        _runs(request.scope).order_by("-id"),
        [
            Col("Run", lambda run: f"{run.get_kind_display()} {run.pk}", lambda run: _page(run.pk)),
            Col("Run date", "run_date"),
            Col("By", "actor"),
            Col("State", _state),
            _count("Actual", Counted.ACTUAL),
            _count("Deemed", Counted.DEEMED),
            _count("Waiting", Counted.WAITING),
            _count("Unfinished", Counted.UNFINISHED, on_page=False),
            _count("Doubted", Counted.DOUBTED),
            _count("Held", Counted.HELD),
            _count("Re-issued", Counted.REISSUED, on_page=False),
            _count("Withdrawn", Counted.WITHDRAWN, on_page=False),
            _count("Files", Counted.FILES),
        ],
        empty="There has been no run yet. The daily run starts by itself each morning, and staff can start it sooner.",
        search=["actor"],
        search_label="Started by",
        filters={"kind": choice_filter("Kind", "kind", Run.Kind.choices), **day_filters("run_date", "Run date")},
    ).response(
        intro="A daily run issues every read date up to the day before. Figures are site-days.",
        actions=[
            ("Start a run", reverse("exports:start-run")),
            ("Start a backfill", reverse("exports:start-backfill")),
        ],
    )


def _why_no_files(run: Run) -> str:
    if run.kind == Run.Kind.HISTORY:
        return "The earlier system sent these site-days, so the portal made no file."
    return "This run made no file, since it had nothing to issue." if run.finished_at else "No file is ready yet."


def _page(run_id: int) -> str:
    return reverse("exports:run", args=[run_id])


@allow(roles.ROI_READERS, market=ROI)
def run_page(request: Request, run_id: int) -> HttpResponseBase:
    run = get_object_or_404(_runs(request.scope), pk=run_id)
    files = IssuedFile.objects.visible_to(request.scope)
    replacements = Replacement.objects.visible_to(request.scope).filter(run=run)
    stages = Counter(run.batches.values_list("stage", flat=True))
    return Listing(
        request,
        f"{run.get_kind_display()} {run.pk}",
        files.filter(pk__in=Consignment.objects.filter(run=run).values("file_id")).order_by("id"),
        [
            Col("File", "name", lambda file: None if file.purged_at else reverse("delivery:download", args=[file.pk])),
            Col("For", "recipient"),
            Col("Holds", lambda file: f"{TYPES[file.type]}: {file.description}"),
            Col("Collected", "collected_at"),
        ],
        empty=_why_no_files(run),
        search=["name"],
        filters={"type": choice_filter("Type", "type", ["344", "345", "WITHDRAWN"])},
    ).response(
        "exports/run.html",
        run=run,
        state=_state(run),
        summary=summary(run),
        progress=(stages[Batch.Stage.ISSUED], stages.total()),
        back=("Export runs", reverse("exports:runs")),
        actions=[
            *([("See the held days", reverse("exports:held-days", args=[run.pk]))] if run.held_from else []),
            *((f"See {one.label}", reverse("exports:replacement", args=[one.pk])) for one in replacements),
            *(
                offered(request, ("See the loaded file", reverse("intake:load", args=[run.load_id])))
                if run.load_id
                else []
            ),
        ],
    )


@allow(RUNNERS, market=ROI)
def start_run(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        cutover.refuse_unless_live("run exports")
        return redirect("operations:job", tasks.run_exports.start(request.scope).pk)

    first_day = daily_run.first_day_covered() or cutover.first_day()
    since = f"every read date from {clock.spoken(first_day)} to " if first_day else ""
    return form_page(
        request,
        bound(forms.Form, request),
        act,
        title="Start a run",
        intro=f"It issues whatever is still due for {since}{clock.spoken(yesterday())}. "
        "Running it again in one day is safe: nothing is sent twice.",
        submit="Start the run",
        cancel=reverse("exports:runs"),
    )


@allow(RUNNERS, market=ROI)
def start_backfill(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        backfill.check_dates(data["first_day"], data["last_day"])
        return redirect("operations:job", tasks.preview_backfill.start(request.scope, **data).pk)

    first_day = coverage.of_daily_runs().first_day
    return form_page(
        request,
        bound(BackfillForm, request, initial={"last_day": first_day - clock.DAY}),
        act,
        title="Start a backfill",
        intro=f"Daily runs cover read dates from {clock.spoken(first_day)}. A backfill issues earlier ones, back to "
        "Day 1, by the same rules. A dry run first shows what it would issue.",
        submit="Do the dry run",
        cancel=reverse("exports:runs"),
    )


@allow(RUNNERS, market=ROI)
def confirm_backfill(request: Request, job_id: int) -> HttpResponse:
    previews = Job.objects.visible_to(request.scope).filter(name=tasks.preview_backfill.name, state=Job.State.DONE)
    preview = get_object_or_404(previews, pk=job_id)
    dates = [date.fromisoformat(preview.arguments[name]) for name in ("first_day", "last_day")]

    def act(data: dict[str, Any]) -> HttpResponse:
        backfill.check_may_issue(*dates)
        if preview.created_at.astimezone(clock.IRELAND).date() < clock.today():
            messages.warning(request, "That dry run was from an earlier day, so nothing was issued. Here is a new one.")
            return redirect("operations:job", tasks.preview_backfill.start(request.scope, **preview.arguments).pk)
        return redirect("operations:job", tasks.backfill_exports.start(request.scope, **preview.arguments).pk)

    return form_page(
        request,
        bound(forms.Form, request),
        act,
        "exports/confirm_backfill.html",
        title="Issue this backfill?",
        preview=preview,
        dates=dates,
        submit="Issue the backfill",
        cancel=reverse("exports:runs"),
    )


@allow(roles.ROI_READERS, market=ROI)
def held_runs(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Held runs",
        list(queues.held_runs(request.scope)),
        [
            Col("Run", lambda row: f"Run {row['run_id']}", lambda r: reverse("exports:held-days", args=[r["run_id"]])),
            Col("Site-days held", "days", places=0),
            Col("First read date", "first_day"),
            Col("Last read date", "last_day"),
        ],
        empty="No run is holding anything.",
        filters=day_filters("first_day", "First read date"),
    ).response(
        intro="A run that would deem an unusual number of metered days holds them, since the feed may have failed "
        "and deemed values are final. Choose a run to see its days and release them.",
        back=back_to_queues(),
    )


@allow(roles.ROI_READERS, market=ROI)
def held_days(request: Request, run_id: int) -> HttpResponseBase:
    run = get_object_or_404(_runs(request.scope), pk=run_id)
    return Listing(
        request,
        f"Site-days held by run {run.pk}",
        queues.held_days(request.scope).filter(run=run),
        [MPRN, READ_DATE],
        empty="This run holds nothing now.",
        search=["mprn"],
        search_label="MPRN",
        filters=day_filters("read_date", "Read date"),
    ).response(
        intro="If the missing reads can be had, load them and start a run: each day with good data is issued as "
        "actual. Otherwise release these days to be deemed. Choose a read date to see what it lacks.",
        back=("Held runs", reverse("exports:held-runs")),
        actions=[("Release these days", reverse("exports:release", args=[run.pk]))] if run.held_from else [],
    )


@allow(RUNNERS, market=ROI)
def release(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run.objects.visible_to(request.scope), pk=run_id)
    count = queues.held_days(request.scope).filter(run=run).count()
    if not count:
        messages.info(request, f"Run {run.pk} holds nothing now.")
        return redirect("exports:held-runs")

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        released = decisions.release(run.pk, request.scope.actor, data["reason"] or "")
        messages.success(request, f"{released:,} site-days are released, and a run has been started to issue them.")
        return redirect("operations:job", tasks.run_exports.start(request.scope).pk)

    return form_page(
        request,
        bound(ReleaseForm, request),
        act,
        title=f"Release run {run.pk}?",
        intro=f"A run starts at once, and deems each of its {count:,} held site-days that still lacks good data. "
        "Deemed values are final: data that comes later will not replace them (WP0031 point 40).",
        submit="Release and deem",
        danger=True,
        cancel=reverse("exports:held-days", args=[run.pk]),
    )
