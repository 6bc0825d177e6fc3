from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.service.tasks import recover_files


class Command(PortalCommand):
    help = (
        "After a restore, recovers the files that were issued since the back-up. It lists any that it cannot recover."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "folder",
            type=Path,
            help="The old files folder, or a folder of the recipients' copies. Subfolders are read too",
        )

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        self.stdout.write(recover_files.run(SERVER, folder=str(folder.resolve())).summary)
