from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.command import PortalCommand
from portal.delivery import sample_pack


class Command(PortalCommand):
    help = (
        "Writes a made-up supplier's files, for a real supplier to test its system against. "
        "The store is not used, and only the encrypted workbook and its manifest differ from one run to the next."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR", help="The folder to write to. It is made if missing.")

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        self.stdout.write(f"Wrote {sample_pack.write_to(folder):,} files to {folder}. Start with README.txt.")
