from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.db import connection

from portal.command import PortalCommand
from portal.service.backups import folder, restoration


class Command(PortalCommand):
    help = "Restores a back-up into an empty store. With DATABASE_URL set, one of SQLite is moved to PostgreSQL."
    finishes_a_restore = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("backup", type=Path, help="A back-up, or a folder of them for its latest")

    def handle(self, *args: Any, backup: Path, **options: Any) -> None:
        chosen = folder.read(backup)
        restoration.restore(chosen)
        self.stdout.write(
            f"Restored the back-up of {chosen.made_at} to {connection.display_name}. "
            "Run `verify` before you start the portal.\n"
            "The schedule and the inbox are paused, and tokens and keys wait for an administrator."
        )
