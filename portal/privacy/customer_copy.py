"""The customer's PDF copy of the access log: a summary by organisation, which names no person."""

from collections import defaultdict
from datetime import date
from typing import Any

from portal.market import clock, pdf
from portal.privacy.access_log import AccessLog, Line
from portal.privacy.events import Use
from portal.privacy.organisations import Organisation

_TITLE = "Who has used your meter data"
_COLUMNS = {
    Use.VIEWED: ("Viewed", "A person or system looked up your meter, alone or in a list."),
    Use.DOWNLOADED: ("Downloaded", "They saved a file, list or document that included your meter."),
    Use.RECEIVED: ("Received", "We sent them a file about your meter, such as its readings."),
    Use.SUBMITTED: ("Updated", "They sent us readings, a form or a change for your meter."),
}


def as_pdf(mprn: int, first_day: date, last_day: date, log: AccessLog, caveats: list[str]) -> bytes:
    dates = f"{clock.spoken(first_day)} to {clock.spoken(last_day)}"
    story: list[Any] = [
        pdf.text(_TITLE, pdf.TITLE),
        pdf.gap(),
        pdf.particulars([("Your MPRN", str(mprn)), ("Period", dates), ("Prepared on", clock.spoken(clock.today()))]),
        *(pdf.text(caveat, pdf.ALERT) for caveat in caveats),
        pdf.text("Number of times each organisation used your data", pdf.HEADING),
    ]
    if not log.lines:
        return pdf.document(_TITLE, [*story, pdf.text("We have no record that anyone used your data in this period.")])
    story += [
        _summary(log.lines),
        pdf.text("What the columns mean", pdf.HEADING),
        pdf.particulars(_COLUMNS.values()),
        pdf.gap(),
        pdf.text(
            "Most files and lists cover many customers, and some are made every day. A high number does not mean that "
            "anyone looked at your details in particular. If you want the date and time of each use, ask the "
            "organisation that gave you this summary."
        ),
    ]
    return pdf.document(_TITLE, story)


def _summary(lines: list[Line]) -> Any:
    by_organisation: dict[Organisation, list[Line]] = defaultdict(list)
    for line in lines:
        by_organisation[line.organisation].append(line)
    rows: list[list[Any]] = [["Organisation", *(heading for heading, _ in _COLUMNS.values()), "Last used"]]
    for organisation, its in sorted(by_organisation.items(), key=lambda pair: (-len(pair[1]), pair[0])):
        last = max(line.at for line in its).astimezone(clock.IRELAND)
        name = [pdf.text(organisation.full_name), pdf.text(organisation.purpose, pdf.SMALL)]
        counts = (
            f"{len({line.act or place for place, line in enumerate(its) if line.use is use}):,}" for use in _COLUMNS
        )
        rows.append([name, *counts, f"{last.day} {last:%b %Y}"])
    return pdf.figures(rows, (0.34, 0.11, 0.16, 0.12, 0.12, 0.15))
