from argparse import ArgumentParser
from typing import Any

from exports import tasks
from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.market import clock
from portal.operations.progress_bar import progress_bar


class Command(PortalCommand):
    help = "The daily run: issues the 344 and 345 files for read dates up to the day before the run date."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--date", type=iso_date, help="The run date (default today; never in the future)")

    def handle(self, *args: Any, **options: Any) -> None:
        with progress_bar("step") as progress:
            outcome = tasks.run_exports.run(SERVER, progress=progress, run_date=options["date"] or clock.today())
        self.stdout.write(outcome.summary)
