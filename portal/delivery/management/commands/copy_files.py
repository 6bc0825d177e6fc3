from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.delivery.collection import copy_out
from portal.market.wording import counted


class Command(PortalCommand):
    help = "Copies all of a recipient's stored files into a folder, exactly as the recipient would download them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("recipient", help="The recipient: a supplier ID, SEMO or EIRGRID")
        parser.add_argument("folder", type=Path, metavar="DIR", help="The folder to copy the files into")

    def handle(self, *args: Any, recipient: str, folder: Path, **options: Any) -> None:
        count = copy_out(recipient, folder, SERVER)
        self.stdout.write(f"Copied {counted(count, 'file')} to {folder}.")
