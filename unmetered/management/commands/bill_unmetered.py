from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations.progress_bar import progress_bar
from unmetered import tasks
from unmetered.bills import months


class Command(PortalCommand):
    help = "Bills every day of a month that has no bill yet, and lists the Technical MPRNs that could not be billed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--month", type=months.option, required=True, metavar="YYYY-MM", help="The month to bill, which has ended"
        )
        either = parser.add_mutually_exclusive_group()
        either.add_argument(
            "--dry-run", action="store_true", help="Show how many bills would be issued, and issue none"
        )
        either.add_argument(
            "--before-cutover",
            action="store_true",
            help="Also bill the days before the cut-over date that have no loaded bill. "
            "Use it only after checking that the earlier system did not bill them",
        )

    def handle(self, *args: Any, month: date, dry_run: bool, before_cutover: bool, **options: Any) -> None:
        with progress_bar("MPRN") as progress:
            if dry_run:
                outcome = tasks.preview_month.run(SERVER, progress=progress, month=month)
            else:
                outcome = tasks.bill_month.run(SERVER, progress=progress, month=month, before_cutover=before_cutover)
        self.stdout.write(outcome.summary)
