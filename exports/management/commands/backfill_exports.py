from argparse import ArgumentParser
from datetime import date
from typing import Any

from exports import tasks
from exports.runs import backfill
from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.operations.progress_bar import progress_bar


class Command(PortalCommand):
    help = "Issues export for past read dates, by the daily run's rules. If it is stopped, run it again to continue."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--from", dest="first_day", type=iso_date, required=True, metavar="DATE", help="The first read date"
        )
        parser.add_argument(
            "--to", dest="last_day", type=iso_date, required=True, metavar="DATE", help="The last read date"
        )
        parser.add_argument("--dry-run", action="store_true", help="Count what would be issued, and change nothing")
        parser.add_argument(
            "--deem-missing",
            action="store_true",
            help="Also deem metered days whose data is missing, unfinished or failed validation",
        )

    def handle(self, *args: Any, first_day: date, last_day: date, deem_missing: bool, **options: Any) -> None:
        with progress_bar("step") as progress:
            if options["dry_run"]:
                run = backfill.dry_run(first_day, last_day, deem_missing, progress)
                text = f"Dry run: nothing was issued. {backfill.dry_run_summary(run)}"
            else:
                dates = {"first_day": first_day, "last_day": last_day}
                text = tasks.backfill_exports.run(SERVER, progress=progress, deem_missing=deem_missing, **dates).summary
        self.stdout.write(text)
