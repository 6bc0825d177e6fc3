from argparse import ArgumentParser
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import kinds, printing
from portal.intake.loading import load_files, trial

SHOWN = printing.SHOWN


class Command(PortalCommand):
    help = "Loads CSV or xlsx files of one kind: all of them, or none."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", help=", ".join(sorted(kinds.declared())))
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
        parser.add_argument("--dry-run", action="store_true", help="Say what it would do, and change nothing")

    def handle(self, *args: Any, kind: str, files: list[Path], dry_run: bool = False, **options: Any) -> None:
        with trial() if dry_run else nullcontext():
            self.stdout.write("\n".join(printing.loaded(load_files(kind, files, SERVER), is_trial=dry_run)))
