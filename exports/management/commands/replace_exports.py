from argparse import ArgumentParser, ArgumentTypeError
from datetime import date
from typing import Any

from exports import tasks
from exports.replacements.drafts import Selection
from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.intake import cells
from portal.operations.progress_bar import progress_bar


def _mprn(text: str) -> int:
    try:
        return cells.mprn(text)
    except ValueError as wrong:
        raise ArgumentTypeError(f"{wrong}.") from None


class Command(PortalCommand):
    help = "Drafts a replacement for issued values that are wrong. With --approve, also sends the new values."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--from", dest="first", type=iso_date, required=True, metavar="D", help="First read date")
        parser.add_argument("--to", dest="last", type=iso_date, required=True, metavar="D", help="Last read date")
        parser.add_argument(
            "--mprn", type=_mprn, action="append", default=[], metavar="M", help="Only this MPRN. Repeat it for several"
        )
        parser.add_argument(
            "--reason",
            required=True,
            metavar="TEXT",
            help="Why the issued values were wrong. If all the days belong to one supplier, it can read this",
        )
        parser.add_argument(
            "--approve",
            action="store_true",
            help="Also approve and send it, audited as approved from the server",
        )

    def handle(
        self, *args: Any, first: date, last: date, mprn: list[int], reason: str, approve: bool, **options: Any
    ) -> None:
        wanted = {"selection": Selection(first, last, mprn).as_json(), "reason": reason, "approve": approve}
        with progress_bar("date") as progress:
            outcome = tasks.replace_exports.run(SERVER, progress=progress, **wanted)
        self.stdout.write(outcome.summary)
