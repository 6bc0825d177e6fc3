from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.intake import cells
from portal.operations.progress_bar import progress_bar
from portal.refusal import Refusal
from settlement import tasks
from settlement.models import Kind


class Command(PortalCommand):
    help = "Drafts a settlement run. With --approve, also makes it final and sends its 598s, 596s and 590s."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--from", dest="first_day", type=iso_date, required=True, metavar="DATE", help="The first date to settle"
        )
        parser.add_argument(
            "--to", dest="last_day", type=iso_date, required=True, metavar="DATE", help="The last date to settle"
        )
        parser.add_argument("--run", required=True, metavar="|".join(Kind.values), help="The kind of run")
        parser.add_argument(
            "--approve", action="store_true", help="Also approve the run, audited as approved from the server"
        )

    def handle(self, *args: Any, first_day: date, last_day: date, run: str, approve: bool, **options: Any) -> None:
        try:
            kind = cells.choice(*Kind.values)(run)
        except ValueError as wrong:
            raise Refusal(f"--run: {wrong}.") from None
        with progress_bar("part") as progress:
            outcome = tasks.settle.run(
                SERVER, progress=progress, kind=kind, first_day=first_day, last_day=last_day, approve=approve
            )
        self.stdout.write(outcome.summary)
