from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import cells
from portal.refusal import Refusal
from unmetered.bills import months, reversals


class Command(PortalCommand):
    help = "Reverses a Technical MPRN's standing bills for a month, and sends a 701W for each."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("mprn")
        parser.add_argument("--month", type=months.option, required=True, metavar="YYYY-MM")
        parser.add_argument("--reason", required=True, help="Sent to the supplier in the 701W")

    def handle(self, *args: Any, mprn: str, month: date, reason: str, **options: Any) -> None:
        try:
            number = cells.mprn(mprn)
        except ValueError as error:
            raise Refusal(f"{error}.") from None
        for bill in reversals.reverse_month(number, month, reason, SERVER.actor):
            self.stdout.write(f"Reversed {bill}, of {bill.kwh:,} kWh, and sent its 701W to {bill.supplier_id}.")
