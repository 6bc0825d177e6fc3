"""The pages that list, start and follow daily runs and backfills."""

from collections import Counter
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import OuterRef
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from exports import tasks
from exports.models import Batch, Consignment, OpenDay, Replacement, Run
from exports.runs import backfill, coverage, daily_run, queues
from exports.runs.counts import LABELS, Counted, from_store
from exports.views.forms import BackfillForm, yesterday
from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.delivery.models import IssuedFile
from portal.delivery.publisher import TYPES
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import cutover
from portal.operations.models import Job
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge, number, show

RUNNERS = roles.ESBN | roles.MRSO


def _runs(scope: Scope) -> Any:
    held = OpenDay.unscoped.filter(run=OuterRef("pk"), state=OpenDay.State.HELD)
    # Not Exists, for which PostgreSQL would read every held day.
    return Run.objects.visible_to(scope).annotate(held_from=held.order_by("read_date").values("read_date")[:1])


def _state(run: Any) -> Badge:
    if run.finished_at is None:
        return Badge("Not finished", "info")
    return Badge("Needs a decision", "bad") if run.held_from else Badge("Finished", "good")


def _count(heading: str, *keys: Counted, on_page: bool = True) -> Col:
    def total(run: Run) -> int | None:
        return sum(run.counts.get(key, 0) for key in keys) if run.finished_at else None

    return Col(heading, total, places=0, on_page=on_page)


@allow(roles.ROI_READERS, market=ROI)
def run_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Export runs",
        _runs(request.scope).order_by("-id"),
        [
            Col("Run", lambda run: f"{run.get_kind_display()} {run.pk}", lambda run: _page(run.pk), sort="id"),
            Col("Run date", "run_date"),
            Col("Started by", "actor"),
            Col("State", _state),
            _count("Actual", Counted.ACTUAL),
            _count("Deemed", Counted.DEEMED),
            _count("Waiting", Counted.WAITING, Counted.UNFINISHED, Counted.MISSING),
            _count("On hold", Counted.DOUBTED, Counted.HELD),
            _count("Re-issued", Counted.REISSUED, on_page=False),
            _count("Withdrawn", Counted.WITHDRAWN, on_page=False),
            _count("Files", Counted.FILES),
        ],
        empty="There has been no run yet. The daily run starts automatically each morning, or staff can start it.",
        search=["actor"],
        search_label="Started by",
        filters={"kind": choice_filter("Kind", "kind", Run.Kind.choices), **day_filters("run_date", "Run date")},
    ).response(
        intro="A daily run issues the export that is due up to the day before. Actual and Deemed count the site-days "
        "that the run issued. Waiting and On hold count those that it left unissued.",
        actions=[
            ("Start a run", reverse("exports:start-run")),
            ("Start a backfill", reverse("exports:start-backfill")),
        ],
    )


def _why_no_files(run: Run) -> str:
    if run.kind == Run.Kind.HISTORY:
        return "The earlier system sent these site-days, so the portal made no file."
    return "This run had nothing to issue, so it made no files." if run.finished_at else "No file is ready yet."


def _results(run: Run) -> dict[str, Any]:
    """Return the table of a run's counts. If its date had other daily runs, their total is beside them."""
    columns = {"This run": from_store(run.counts)}
    same_date = Run.unscoped.filter(kind=Run.Kind.DAILY, run_date=run.run_date, finished_at__isnull=False)
    if run.kind == Run.Kind.DAILY and same_date.exclude(pk=run.pk).exists():
        columns[f"All runs on {show(run.run_date)}"] = daily_run.counts_of_date(run.run_date)
    rows = [
        [label, *(number(counts[key]) for counts in columns.values())]
        for key, label in LABELS.items()
        if key in (Counted.ACTUAL, Counted.DEEMED) or any(counts[key] for counts in columns.values())
    ]
    return {"title": "Results", "header": ["Result", *columns], "rows": rows}


def _page(run_id: int) -> str:
    return reverse("exports:run", args=[run_id])


@allow(roles.ROI_READERS, market=ROI)
def run_page(request: Request, run_id: int) -> HttpResponseBase:
    run = get_object_or_404(_runs(request.scope), pk=run_id)
    files = IssuedFile.objects.visible_to(request.scope)
    replacements = Replacement.objects.visible_to(request.scope).filter(run=run)
    has_days_on_hold = run.held_from or queues.doubted_days(request.scope).filter(run=run).exists()
    stages = Counter(run.batches.values_list("stage", flat=True))
    return Listing(
        request,
        f"{run.get_kind_display()} {run.pk}",
        files.filter(pk__in=Consignment.objects.filter(run=run).values("file_id")).order_by("id"),
        [
            Col("File", "name", lambda file: None if file.purged_at else reverse("delivery:download", args=[file.pk])),
            Col("Recipient", "recipient"),
            Col("Contents", lambda file: f"{TYPES[file.type]}: {file.description}"),
            Col("Collected", "collected_at"),
        ],
        empty=_why_no_files(run),
        search=["name"],
        filters={"type": choice_filter("Type", "type", ["344", "345", "WITHDRAWN"])},
    ).response(
        "exports/run.html",
        run=run,
        state=_state(run),
        table=_results(run),
        progress=(stages[Batch.Stage.ISSUED], stages.total()),
        back=("Export runs", reverse("exports:runs")),
        actions=[
            *([("See the days on hold", reverse("exports:doubted-days"))] if has_days_on_hold else []),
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
        intro=f"The run issues any export that is still due for {since}{clock.spoken(yesterday())}. "
        "It is safe to run more than once a day, because nothing is sent twice.",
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
        intro=f"Daily runs cover read dates from {clock.spoken(first_day)}. A backfill issues export for earlier "
        "dates by the same rules, as far back as the scheme's Day 1. You see a dry run before anything is issued.",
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
            messages.warning(request, "Nothing was issued, because that dry run was out of date. Check this new one.")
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
