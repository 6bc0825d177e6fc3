from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.service.tasks import recover_files


class Command(PortalCommand):
    help = "After a restore, takes back the files that were issued since the back-up, and names those it cannot take."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, help="The old file store, or recipients' copies, in any subfolders")

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        self.stdout.write(recover_files.run(SERVER, folder=str(folder.resolve())).summary)
