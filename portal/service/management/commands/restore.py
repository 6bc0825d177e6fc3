from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.db import connection

from portal.command import PortalCommand
from portal.service.backups import folder, restoration


class Command(PortalCommand):
    help = "Restores a back-up into an empty store. If DATABASE_URL is set, a SQLite back-up is moved to PostgreSQL."
    finishes_a_restore = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("backup", type=Path, help="A back-up, or a folder of back-ups to restore the latest")
        parser.add_argument(
            "--identity",
            type=Path,
            metavar="FILE",
            help="The age identity file (private key) for an encrypted back-up, or - to read it from standard input",
        )

    def handle(self, *args: Any, backup: Path, identity: Path | None, **options: Any) -> None:
        chosen = folder.read(backup)
        restoration.restore(chosen, identity)
        self.stdout.write(
            f"Restored the back-up of {chosen.made_at} to {connection.display_name}. "
            "Run `verify` before you start the portal.\n"
            "Scheduled jobs and the inbox are paused until you run `resume`. "
            "API tokens and SFTP keys will not work until an administrator confirms them."
        )
