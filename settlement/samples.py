"""A sample of each message, with made-up values."""

from datetime import date
from decimal import Decimal

from portal.delivery.formats import RECIPIENT, sample
from portal.market import clock
from settlement import messages, rules
from settlement.models import Kind, SupplierDay

_DAY = date(2026, 6, 10)


def _row() -> SupplierDay:
    return SupplierDay(
        supplier_id=RECIPIENT, settlement_date=_DAY, supplier_unit="SU_999999", export_arrangement_reference="EA999999"
    )


def _profile() -> list[rules.QuarterHour]:
    return [
        rules.QuarterHour(start, Decimal(max(2400 - 12 * (n // 2 - 26) ** 2, 0)), Decimal("1.08"))
        for n, start in enumerate(clock.interval_starts(_DAY, 15))
    ]


def _net(code: str, recipient: str) -> bytes:
    half_hours = rules.half_hours(_profile(), [Decimal(1000)] * 48)
    return messages.net_message(code, recipient, Kind.M4, _row(), half_hours)


@sample("598")
def _generation() -> bytes:
    return messages.generation_message(Kind.M4, _row(), _profile())


@sample("596")
def _suppliers_copy() -> bytes:
    return _net("596", RECIPIENT)


@sample("590")
def _for_semo() -> bytes:
    return _net("590", "SEMO")
