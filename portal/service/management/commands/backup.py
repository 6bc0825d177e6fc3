from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations import audit
from portal.refusal import Refusal
from portal.service import supervisor
from portal.service.backups import BACKED_UP, creation
from portal.store import schema


class Command(PortalCommand):
    help = "Adds a back-up of the store, the files and the keys to a folder, and prints its path as the last line."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path)
        parser.add_argument("--keep", type=supervisor.count, metavar="N", help="Then remove all but the latest N")

    def handle(self, *args: Any, folder: Path, keep: int | None, **options: Any) -> None:
        backup = creation.back_up(folder)
        # Between an upgrade and its `migrate` a back-up still works, but the models do not fit the store.
        if schema.is_migrated():
            audit.record(SERVER.actor, BACKED_UP, backup.path.name)
            if lost := creation.count_missing_files(backup):
                raise Refusal(
                    f"{backup.path} was made, but lacks files that are missing from the file store: {lost:,}. "
                    "`verify` names them. No earlier back-up was removed, since one may have them."
                )
        if keep and (removed := creation.remove_older(backup.path.parent, keep)):
            self.stdout.write(f"Earlier back-ups removed: {removed}.")
        self.stdout.write(f"The back-up holds the portal's keys, so keep it private.\n{backup.path}")
