"""A meter point's access log, for staff, and the copy that they give the customer."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.operations.models import Restore
from portal.privacy import access_log, events
from portal.privacy.parameters import ACCESS_RECORDS
from portal.register import visibility
from portal.web.columns import Col
from portal.web.downloads import attachment
from portal.web.list_filters import day_filters
from portal.web.listing import Listing
from portal.web.tags import show

_USUAL_DAYS = 90
_COLUMNS = [
    Col("When", "at"),
    Col("Organisation", "organisation.name"),
    Col("User", "actor"),
    Col("Action", "what"),
    Col("Detail", "detail"),
]


@dataclass(kw_only=True)
class _AccessListing(Listing):
    mprn: int

    @cached_property
    def dates(self) -> tuple[date, date]:
        last_day = self.chosen.get("to", clock.today())
        return self.chosen.get("from", last_day - clock.DAY * (_USUAL_DAYS - 1)), last_day

    @cached_property
    def log(self) -> access_log.AccessLog:
        first_day, last_day = self.dates
        if first_day > last_day:
            self.form.add_error("from", "The From date is after the To date.")
        return access_log.AccessLog([], False) if self.form.errors else access_log.for_mprn(self.mprn, *self.dates)

    @cached_property
    def filtered_rows(self) -> Any:
        words = self.chosen.get("q", "").casefold()
        texts = ((line, " ".join(column.of(line) for column in _COLUMNS[1:])) for line in self.log.lines)
        return [line for line, text in texts if words in text.casefold()]

    @cached_property
    def hides_rows(self) -> bool:
        return bool(self.chosen or self.form.errors)

    @cached_property
    def caveats(self) -> list[str]:
        """Return a sentence for each reason that the log may be incomplete. The customer's copy has them too."""
        made = MigrationRecorder.Migration.objects.filter(app="privacy").earliest("applied").applied
        begins, caveats = made.astimezone(clock.IRELAND).date(), []
        if days := ACCESS_RECORDS.on(clock.today()):
            begins = max(begins, clock.today() - clock.DAY * (days - 1))
        if self.dates[0] < begins:
            caveats.append(f"Our records of viewing and downloading start on {clock.spoken(begins)}.")
        first, last = clock.day_start(self.dates[0]), clock.day_start(self.dates[1] + clock.DAY)
        for restore in Restore.objects.filter(backed_up_at__lt=last, restored_at__gte=first).order_by("second"):
            since, until = (show(at) for at in (restore.backed_up_at, restore.restored_at))
            caveats.append(
                f"Most records from {since} to {until} were lost when this service was restored from a back-up."
            )
        if scanned := [line.at for line in self.log.lines if line.what in events.SCANNED_USES]:
            caveats.append(
                f"Records up to {clock.spoken(max(scanned).astimezone(clock.IRELAND).date())} were collected by an "
                "earlier method, which could miss a view or count one by mistake."
            )
        if self.log.has_unread_files:
            caveats.append("The most recent files are still being checked, so some may be missing.")
        return caveats


def _listing(request: Request, mprn: int) -> _AccessListing:
    visibility.entries(request.scope, mprn)
    empty = "No access to this meter point is recorded for these dates."
    return _AccessListing(request, f"Access log for {mprn}", [], _COLUMNS, empty, filters=day_filters(""), mprn=mprn)


@allow(roles.READERS)
def log_page(request: Request, mprn: int) -> HttpResponseBase:
    listing = _listing(request, mprn)
    first_day, last_day = listing.dates
    response: Any = listing.response(
        intro=f"Who viewed, downloaded, received or changed this meter point's data from {clock.spoken(first_day)} to "
        f"{clock.spoken(last_day)}, latest first. A list or file counts if the meter point was in it. "
        f"The customer's summary names organisations, not people. {' '.join(listing.caveats)}",
        back=(f"Meter point {mprn}", reverse("register:meter-point", args=[mprn])),
        actions=[
            (
                "Download the customer's summary (PDF)",
                f"{reverse('privacy:copy', args=[mprn])}?from={first_day}&to={last_day}",
            )
        ],
    )
    response.is_logged = False  # or each page of it would push the rows on by one
    return response


@allow(roles.READERS)
def copy(request: Request, mprn: int) -> HttpResponseBase:
    from portal.privacy import customer_copy  # here, since it brings reportlab

    listing = _listing(request, mprn)
    log = listing.log
    if listing.form.errors:
        return redirect(f"{reverse('privacy:log', args=[mprn])}?{request.GET.urlencode()}")
    content = customer_copy.as_pdf(mprn, *listing.dates, log, listing.caveats)
    return attachment(f"access-log-{mprn}-{clock.today()}.pdf", [content], "application/pdf")
