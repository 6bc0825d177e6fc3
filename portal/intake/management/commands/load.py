from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.accounts.scope import SERVER
from portal.command import PortalCommand
from portal.intake import kinds
from portal.intake.loading import load_files

SHOWN = 20


class Command(PortalCommand):
    help = "Loads CSV or xlsx files of one kind: all of them, or none."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", help=", ".join(sorted(kinds.declared())))
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")

    def handle(self, *args: Any, kind: str, files: list[Path], **options: Any) -> None:
        for load in load_files(kind, files, SERVER):
            self.stdout.write(f"{load.name}: {load.summary}")
            for problem in load.problems.order_by("severity", "id")[:SHOWN]:
                self.stdout.write(f"  {problem.severity.capitalize()}. {problem}")
            if (more := load.rows_set_aside + load.warnings - SHOWN) > 0:
                self.stdout.write(f"  {more:,} more are in the report of load {load.pk}, in the portal.")
