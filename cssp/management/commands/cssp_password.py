from argparse import ArgumentParser
from typing import Any

from cssp.suspensions import participants
from portal.access.scope import SERVER
from portal.command import PortalCommand


class Command(PortalCommand):
    help = "Issues a supplier's file password, and prints it on the last line. A second run prints the same password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("supplier", help="A supplier ID")
        parser.add_argument("--replace", action="store_true", help="Replace the current password with a new one")

    def handle(self, *args: Any, **options: Any) -> None:
        supplier = participants.supplier_for(options["supplier"], SERVER)
        issued = participants.issue_password(supplier, SERVER.actor, replace=options["replace"])
        self.stdout.write(f"The file password of {supplier} is:\n{participants.reveal(issued, SERVER.actor)}")
