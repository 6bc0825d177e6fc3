"""A sample of each message. They settle the export that the sample 344s leave with the supplier for 10 June."""

from datetime import date
from decimal import Decimal

from exports.reads import intervals
from exports.samples import HELD_IN_JUNE, JUNE
from portal.delivery.formats import RECIPIENT, sample
from portal.market import clock
from settlement import messages, rules
from settlement.models import Kind, SupplierDay

_SETTLED_ON = date(2026, 10, 26)


def _row() -> SupplierDay:
    return SupplierDay(
        supplier_id=RECIPIENT, settlement_date=JUNE, supplier_unit="SU_999999", export_arrangement_reference="EA999999"
    )


def _profile() -> list[rules.QuarterHour]:
    watts = intervals.unpack([day.watts for day in HELD_IN_JUNE], 48).sum(axis=0).tolist()
    return [
        rules.QuarterHour(start, Decimal(watts[n // 2]).scaleb(-3), Decimal("1.08"))
        for n, start in enumerate(clock.interval_starts(JUNE, 15))
    ]


def _net(code: str, recipient: str) -> bytes:
    half_hours = rules.half_hours(_profile(), [Decimal(1)] * 48)
    return messages.net_message(code, recipient, Kind.M4, _row(), half_hours)


@sample("598", _SETTLED_ON, "M+4 settlement of 10 June: the four site-days that you hold, by quarter-hour.")
def _generation() -> bytes:
    return messages.generation_message(Kind.M4, _row(), _profile())


@sample("596", _SETTLED_ON, "10 June's export net of import, in MWh. The import and loss factor are examples.")
def _suppliers_copy() -> bytes:
    return _net("596", RECIPIENT)


@sample("590", _SETTLED_ON, "The 596's figures, for SEMO.", recipient="SEMO")
def _for_semo() -> bytes:
    return _net("590", "SEMO")
