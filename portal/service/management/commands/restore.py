from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.db import connection

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations import audit
from portal.service.backups import folder, restoring


class Command(PortalCommand):
    help = "Restores a back-up into an empty store. With DATABASE_URL set, one of SQLite is moved to PostgreSQL."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("backup", type=Path, help="A back-up, or a folder of them for its latest")

    def handle(self, *args: Any, backup: Path, **options: Any) -> None:
        chosen = folder.read(backup)
        restoring.restore(chosen)
        audit.record(SERVER.actor, "Restored a back-up", chosen.path.name, f"Made at {chosen.made_at}")
        self.stdout.write(
            f"Restored the back-up of {chosen.made_at} to {connection.display_name}. "
            "Run `verify` before you start the portal."
        )
