"""Builds the 598, 596 and 590, and the profile for Data Aggregation. Their names appear only here and in `xsd/`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from portal.market import clock, envelope
from portal.market.quantities import round_half_up
from settlement.models import Kind, SupplierDay
from settlement.rules import HalfHour, QuarterHour

RUN_INDICATORS: dict[str, int] = {Kind.M4: 30, Kind.M13: 40, Kind.AD_HOC: 50}
ESTIMATED = 0
_NET_BODIES = {"596": "MIM596_SupplierCopySMO", "590": "MIM590_SupplierUnitAggregation"}

PROFILE_HEADER = [
    "Supplier ID",
    "Supplier Unit",
    "Export Arrangement Reference",
    "Settlement Date",
    "Settlement Interval",
    "Interval Start",
    "Export kW",
    "Estimated",
]


def generation_message(kind: str, row: SupplierDay, profile: Sequence[QuarterHour]) -> bytes:
    """Return a 598 (WP0031 point 61), flagged as estimated (point 57)."""
    body = envelope.element(
        "MIM598_NonPatGUAggregation",
        GenerationUnitID=row.export_arrangement_reference,
        SettlementDate=row.settlement_date,
        SettlementRunIndicator=RUN_INDICATORS[kind],
    )
    for number, quarter in enumerate(profile, 1):
        envelope.element(
            "MeteredGenerationInfo",
            body,
            SettlementInterval=number,
            IntervalPeriodTimestamp=quarter.start,
            GenerationUnitMeteredGeneration=round_half_up(quarter.kwh),
            LossAdjustedGenerationUnitMeteredGeneration=round_half_up(quarter.adjusted_kwh),
            Estimated="true",
        )
    return envelope.message("598", row.supplier_id, body)


def net_message(code: str, recipient: str, kind: str, row: SupplierDay, half_hours: Sequence[HalfHour]) -> bytes:
    """Return a 590 for SEMO (point 59), or its copy for the supplier, the 596 (point 60)."""
    body = envelope.element(
        _NET_BODIES[code],
        SupplierUnitID=row.supplier_unit,
        SettlementRunIndicator=RUN_INDICATORS[kind],
        StartPeriodTime=half_hours[0].start,
        EndPeriodTime=half_hours[-1].start + clock.HALF_HOUR,
    )
    for number, half_hour in enumerate(half_hours, 1):
        envelope.element(
            "AggregatedQuantity",
            body,
            ReadingNumber=number,
            StartTime=half_hour.start,
            EndTime=half_hour.start + clock.HALF_HOUR,
            MeasuredQuantity=round_half_up(half_hour.net_mwh),
            ReadingDataStatus=ESTIMATED,
        )
    return envelope.message(code, recipient, body)


def profile_rows(days: Iterable[tuple[SupplierDay, Sequence[QuarterHour]]]) -> Iterator[list[Any]]:
    """Yield a row with the totalised kW of each quarter-hour (points 53 to 57)."""
    for row, profile in days:
        key = [row.supplier_id, row.supplier_unit, row.export_arrangement_reference, row.settlement_date]
        for number, quarter in enumerate(profile, 1):
            yield [*key, number, clock.timestamp(quarter.start), quarter.kw, "Y"]
