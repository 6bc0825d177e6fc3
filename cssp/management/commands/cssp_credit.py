from argparse import ArgumentParser
from typing import Any

from cssp import tasks
from portal.access.scope import SERVER
from portal.command import PortalCommand


class Command(PortalCommand):
    help = "Issues the credit note and backing data against a DUoS invoice."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("invoice", help="The invoice number, as in the duos-bills file")

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(tasks.credit_invoice.run(SERVER, invoice=options["invoice"]).summary)
