from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations import audit
from portal.refusal import Refusal
from portal.service import supervisor
from portal.service.backups import BACKED_UP, creation
from portal.service.backups.folder import Backup, all_backups, holds_clear_data
from portal.store import schema


class Command(PortalCommand):
    help = (
        "Adds a back-up of the store, the files and the keys to a folder. "
        "It is encrypted if PORTAL_BACKUP_RECIPIENT is set. The last line printed is the back-up's path."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, help="The folder that holds the back-ups. It is created if needed")
        parser.add_argument(
            "--keep", type=supervisor.count, metavar="N", help="Afterwards, remove all but the latest N back-ups"
        )

    def handle(self, *args: Any, folder: Path, keep: int | None, **options: Any) -> None:
        backup = creation.back_up(folder)
        # Between an upgrade and its `migrate` a back-up still works, but the models do not fit the store.
        if schema.is_migrated():
            audit.record(SERVER.actor, BACKED_UP, backup.path.name)
            if lost := creation.count_missing_files(backup):
                raise Refusal(
                    f"The back-up {backup.path} was made, but some files are missing from the file store. "
                    f"Missing files: {lost:,}. Run `verify` to list them. "
                    "No earlier back-up was removed, as one may have them."
                )
        if keep and (removed := creation.remove_older(backup.path.parent, keep)):
            self.stdout.write(f"Earlier back-ups removed: {removed}.")
        self.stdout.write(f"{_privacy_note(backup)}\n{backup.path}")


def _privacy_note(backup: Backup) -> str:
    if not backup.recipient:
        return (
            "This back-up is not encrypted, and holds customers' data and the portal's keys. "
            "Keep it private, or set PORTAL_BACKUP_RECIPIENT to encrypt future back-ups."
        )
    note = f"This back-up is encrypted. To restore it, you need the identity file for {backup.recipient}."
    if clear := [path.name for path in all_backups(backup.path.parent) if holds_clear_data(path)]:
        note += f"\nThese earlier back-ups are not encrypted. Delete them when you can: {', '.join(clear)}."
    return note
