from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.intake import cells
from portal.refusal import Refusal
from portal.store import blobs
from unmetered.council import choices, loader


class Command(PortalCommand):
    help = (
        "Replaces an MPRN's whole inventory with a council's asset list, from a date until the next list. "
        "An option that you leave out keeps the value used for the council's last list."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("mprn", help="The Technical MPRN. With --mprn-column, give the council's Grouped MPRN")
        parser.add_argument("file", type=Path, help="The council's list, as a CSV or xlsx file")
        parser.add_argument(
            "--from",
            dest="day",
            type=iso_date,
            required=True,
            metavar="YYYY-MM-DD",
            help="The date from which the list applies",
        )
        for name, (_, meaning) in loader.COLUMN_OPTIONS.items():
            parser.add_argument(f"--{name.replace('_', '-')}", metavar="COLUMN", help=meaning)
        for name, metavar in (("map", "REGIME=CALENDAR"), ("exclude", "COLUMN=VALUE")):
            parser.add_argument(f"--{name}", action="append", metavar=metavar, help=loader.MEANINGS[name])
        parser.add_argument("--calendar", metavar="NAME", help=loader.MEANINGS["calendar"])
        parser.add_argument("--repeats", choices=choices.REPEATS, help=loader.MEANINGS["repeats"])
        for name in loader.FLAGS:
            parser.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=loader.MEANINGS[name])
        parser.add_argument(
            "--confirm", action="store_true", help="Apply the list even if it has rows that need confirming"
        )

    def handle(self, *args: Any, mprn: str, file: Path, day: date, **options: Any) -> None:
        try:
            number = cells.mprn(mprn)
        except ValueError as error:
            raise Refusal(f"{error}.") from None
        content, load_options = blobs.pieces(file.open("rb")), loader.LoadOptions.from_mapping(options)
        self.stdout.write("\n".join(loader.load_file(file.name, content, number, day, load_options, SERVER.actor)))
