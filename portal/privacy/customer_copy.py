"""The customer's PDF copy of the access log. It names organisations, and not the people who work for them."""

from collections import Counter
from datetime import date

from portal.market import clock, pdf
from portal.privacy.access_log import AccessLog
from portal.store.bulk import batched

_ROWS_A_TABLE = 200
"""The rows in each table. ReportLab's time for one table grows as the square of its length."""


def as_pdf(mprn: int, first_day: date, last_day: date, log: AccessLog, caveats: list[str]) -> bytes:
    title = "Who has seen or changed your meter point"
    dates = f"{clock.spoken(first_day)} to {clock.spoken(last_day)}"
    counts = Counter(line.organisation for line in log.lines).most_common()
    story = [
        pdf.text(title, pdf.TITLE),
        pdf.gap(),
        pdf.particulars([("MPRN", str(mprn)), ("Dates", dates), ("Made on", clock.spoken(clock.today()))]),
        pdf.text("A list or a file counts if your meter point was anywhere in it. Times are Irish.", pdf.SMALL),
        *(pdf.text(caveat, pdf.ALERT) for caveat in caveats),
        pdf.text("By organisation", pdf.HEADING),
        pdf.figures([["Who", "Times"], *([pdf.text(who), f"{count:,}"] for who, count in counts)], (0.8, 0.2)),
        pdf.text("Each time, latest first" if counts else "Nothing is recorded for these dates.", pdf.HEADING),
    ]
    for lines in batched(log.lines, _ROWS_A_TABLE):
        rows = (
            (f"{line.at.astimezone(clock.IRELAND):%d/%m/%Y %H:%M}", f"{line.organisation}: {line.what}")
            for line in lines
        )
        story.append(pdf.particulars(rows))
    return pdf.document(title, story)
