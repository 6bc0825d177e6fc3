from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.intake import cells
from portal.refusal import Refusal
from portal.store import blobs
from unmetered.council import choices, taking


class Command(PortalCommand):
    help = (
        "Makes a council's list an MPRN's whole inventory, from a date until its next list. "
        "A choice that is not given is as it was for the council's last list."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("mprn", help="A Technical MPRN, or with --mprn-column their Grouped MPRN")
        parser.add_argument("file", type=Path)
        parser.add_argument("--from", dest="day", type=iso_date, required=True, metavar="YYYY-MM-DD")
        for name, (_, meaning) in taking.COLUMN_OPTIONS.items():
            parser.add_argument(f"--{name.replace('_', '-')}", metavar="COLUMN", help=meaning)
        for name, metavar in (("map", "REGIME=CALENDAR"), ("exclude", "COLUMN=VALUE")):
            parser.add_argument(f"--{name}", action="append", metavar=metavar, help=taking.MEANINGS[name])
        parser.add_argument("--calendar", metavar="NAME", help=taking.MEANINGS["calendar"])
        parser.add_argument("--repeats", choices=choices.REPEATS, help=taking.MEANINGS["repeats"])
        for name in taking.FLAGS:
            parser.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=taking.MEANINGS[name])

    def handle(self, *args: Any, mprn: str, file: Path, day: date, **options: Any) -> None:
        try:
            number = cells.mprn(mprn)
        except ValueError as wrong:
            raise Refusal(f"{wrong}.") from None
        content, given = blobs.pieces(file.open("rb")), taking.Given.of(options)
        self.stdout.write("\n".join(taking.take_file(file.name, content, number, day, given, SERVER.actor)))
