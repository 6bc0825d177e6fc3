from datetime import datetime
from decimal import Decimal

import pytest

from portal.market import clock
from tests.support import snapshots
from tests.support.market import site, validated

INVENTORY = ["MPRN", "Effective From", "Type Code", "Calendar", "Count", "Energised", "Effective To"]


def padded(header, rows):
    return [header, *([*row, *[""] * (len(header) - len(row))] for row in rows)]


class Lights:
    """Two Technical MPRNs of N01. Dusk burns 10 hours a day in March 2025, 9 in April and 7 in May.

    FIRST has 100 lamps of 69 W on Dusk: 1,863 kWh in April. SECOND has 5 signs of 10 W, always on: 36 kWh.
    """

    FIRST, SECOND, GROUP = 81000000001, 81000000002, 81000000900

    def __init__(self, market):
        self.market = market
        self._fill()

    @snapshots.shared
    def _fill(self):
        facts = {"Supplier": "N01", "Metering": "Unmetered", "Grouped_MPRN": self.GROUP}
        self.market.sites(
            site(self.FIRST, "2024-01-01", DUoS_Group="T711", **facts),
            site(self.SECOND, "2024-01-01", DUoS_Group="T710", **facts),
        )
        self.types(["SOX55", "Low-pressure sodium", 55, 69], ["SIGN", "Lit sign", 10, 10])
        self.hours(
            ["Dusk", "2025-03-01", "2025-03-31", 310],
            ["Dusk", "2025-04-01", "2025-04-30", 270],
            ["Dusk", "2025-05-01", "2025-05-31", 217],
        )
        self.inventory(
            [self.FIRST, "2024-01-01", "SOX55", "Dusk", 100], [self.SECOND, "2024-01-01", "SIGN", "Continuous", 5]
        )

    def types(self, *rows, confirm=False):
        header = ["Type Code", "Description", "Installed Watts", "Billing Watts", "Effective From", "Charge Code"]
        return self.market.load("unmetered-types", padded(header, rows), confirm=confirm)

    def hours(self, *rows, confirm=False):
        return self.market.load("burning-hours", [["Calendar", "From", "To", "Hours"], *rows], confirm=confirm)

    def inventory(self, *rows, confirm=False):
        return self.market.load("unmetered-inventory", padded(INVENTORY, rows), confirm=confirm)

    def rates(self, *rows):
        return self.market.load("duos-rates", [["DUoS Group", "From", "To", "Unit Rate"], *rows])

    def bill(self, month="2025-04"):
        return self.market.command("bill_unmetered", "--month", month)

    def reverse(self, mprn, month="2025-04", reason="Counted twice"):
        return self.market.command("reverse_unmetered", mprn, "--month", month, "--reason", reason)

    def messages(self, supplier_id="N01", file_type="701"):
        """The bodies of the messages that are new, each checked against its XSD."""
        return [validated(file, "unmetered") for file in self.market.new_files(supplier_id, file_type)]

    def sent(self, supplier_id="N01", file_type="701"):
        """(MPRN, first day of the month, last, kWh) of each new message."""
        return [
            (
                int(body.get("MPRN")),
                int(body.get("BillingStartDate")[8:]),
                int(body.get("BillingEndDate")[8:]),
                Decimal(body.get("Consumption")),
            )
            for body in self.messages(supplier_id, file_type)
        ]


@pytest.fixture
def lights(market):
    return Lights(market)


@pytest.fixture
def set_today(monkeypatch):
    def set_to(day):
        monkeypatch.setattr(clock, "now", lambda: datetime.fromisoformat(day).replace(hour=7, tzinfo=clock.IRELAND))

    return set_to
