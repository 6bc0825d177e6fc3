from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations.progress_bar import progress_bar
from unmetered import tasks
from unmetered.bills import months


class Command(PortalCommand):
    help = "Bills every day of a month that has no standing bill, and lists the Technical MPRNs that it left out."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--month", type=months.option, required=True, metavar="YYYY-MM")
        parser.add_argument("--dry-run", action="store_true", help="Make the preview, and issue nothing")

    def handle(self, *args: Any, month: date, dry_run: bool, **options: Any) -> None:
        job = tasks.preview_month if dry_run else tasks.bill_month
        with progress_bar("MPRN") as progress:
            outcome = job.run(SERVER, progress=progress, month=month)
        self.stdout.write(outcome.summary)
