from argparse import ArgumentParser
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import command_output, kinds
from portal.intake.pipeline import load_files, trial


class Command(PortalCommand):
    help = "Loads CSV or xlsx files of one kind. If any file is refused, none is loaded."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", help=f"The kind of file: {', '.join(sorted(kinds.KINDS))}")
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="One or more files of that kind")
        parser.add_argument(
            "--dry-run", action="store_true", help="Show what the files would change, and change nothing"
        )
        parser.add_argument("--confirm", action="store_true", help="Apply the files although they need confirming")

    def handle(self, *args: Any, kind: str, files: list[Path], dry_run: bool, confirm: bool, **options: Any) -> None:
        with trial() if dry_run else nullcontext():
            loads = load_files(kind, files, SERVER, confirm=confirm or dry_run)
            self.stdout.write("\n".join(command_output.loaded(loads, is_trial=dry_run, is_confirmed=confirm)))
