from argparse import ArgumentParser
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.privacy import key_rotation


class Command(PortalCommand):
    help = "After a change of the secret key, encrypts authenticator keys and file passwords under the new one."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--skip-unreadable", action="store_true", help="Pass over those that neither key opens")

    def handle(self, *args: Any, skip_unreadable: bool, **options: Any) -> None:
        count = key_rotation.reseal(SERVER.actor, skip_unreadable=skip_unreadable)
        self.stdout.write(f"Secrets encrypted under the present key: {count:,}. The old key can now be removed.")
