from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.market import spreadsheets
from portal.refusal import Refusal
from portal.reports import kinds


class Command(PortalCommand):
    help = "Prints a report as CSV. With no dates, it covers all dates."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", help=f"The report: {', '.join(kinds.REPORTS)}")
        parser.add_argument(
            "--from", dest="first_day", type=iso_date, metavar="DATE", help="The first date (default the earliest)"
        )
        parser.add_argument(
            "--to", dest="last_day", type=iso_date, metavar="DATE", help="The last date (default the latest)"
        )
        parser.add_argument("--supplier", default="", metavar="ID", help="Only what this supplier would get")

    def handle(self, *args: Any, kind: str, first_day: date | None, last_day: date | None, **options: Any) -> None:
        if not (report := kinds.REPORTS.get(kind)):
            raise Refusal(f"There is no report called {kind!r}. The reports are {', '.join(kinds.REPORTS)}.")
        rows = report.table(report.ask(SERVER, first_day, last_day, options["supplier"]))
        for chunk in spreadsheets.csv_chunks([column.heading for column in report.fields], rows):
            self.stdout.write(chunk.decode().removeprefix("\ufeff"), ending="")  # the mark is for Excel, not pipes
