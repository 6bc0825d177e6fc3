from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import cells
from portal.refusal import Refusal
from unmetered.bills import months, reversals


class Command(PortalCommand):
    help = "Reverses a Technical MPRN's bills for a month, and sends the supplier a 701W for each bill."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("mprn", help="The Technical MPRN")
        parser.add_argument(
            "--month", type=months.option, required=True, metavar="YYYY-MM", help="The month whose bills to reverse"
        )
        parser.add_argument(
            "--reason", required=True, help="Why the bills are reversed. The supplier sees this in the 701W"
        )

    def handle(self, *args: Any, mprn: str, month: date, reason: str, **options: Any) -> None:
        try:
            number = cells.mprn(mprn)
        except ValueError as error:
            raise Refusal(f"{error}.") from None
        for bill in reversals.reverse_month(number, month, reason, SERVER.actor):
            self.stdout.write(f"Reversed bill {bill} ({bill.kwh:,} kWh), and sent a 701W to {bill.supplier_id}.")
