"""The `duos-rates` file."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from functools import cache

from django.dispatch import Signal

from portal.access import roles
from portal.intake import cells, effects
from portal.intake.kinds import Intake, Kind, Undo
from portal.intake.table import Column, Record
from portal.market import clock
from portal.market.parties import NI, ROI
from portal.rates import queries
from portal.rates.models import DuosRate

CHARGES = {
    "Standing Charge": "standing_charge",
    "Capacity Charge": "capacity_charge",
    "Unit Rate": "unit_rate",
    "VAT Percent": "vat_percent",
}

changed = Signal()
"""Sent inside the transaction with `spans`, a list of (DUoS group, first day, last day)."""


def load_rates(intake: Intake) -> None:
    by_group: dict[str, list[Record]] = defaultdict(list)
    rates = []
    for record in intake.records():
        group = record["DUoS Group"]
        market = ROI if group.startswith("DG") else NI
        if market not in intake.scope.markets:
            intake.report.fault(
                record.row,
                "DUoS Group",
                f"{group} is a DUoS group in {market}, and your role cannot change that market's rates",
            )
        elif record["From"] > record["To"]:
            intake.report.fault(record.row, "To", f"{record['To']} is before From, {record['From']}")
        elif all(record[column] is None for column in CHARGES):
            intake.report.fault(record.row, "", f"the row has no charge. Fill in at least one of {', '.join(CHARGES)}")
        elif clash := _clash(record, by_group[group]):
            intake.report.fault(record.row, *clash)
        elif 0 < (record["VAT Percent"] or 0) < 1:
            intake.report.fault(record.row, "VAT Percent", "this looks like a fraction. Write 13.5 for 13.5 %")
        else:
            by_group[group].append(record)
            charges = {field: record[column] for column, field in CHARGES.items()}
            days = {"first_day": record["From"], "last_day": record["To"]}
            rates.append(DuosRate(duos_group=group, market=market, load=intake.load, **days, **charges))
    intake.report.refuse_if_faulty()
    changing = _count_changing(rates)
    DuosRate.unscoped.bulk_create(rates, batch_size=1000)
    intake.is_of_markets({rate.market for rate in rates})
    intake.report.counts["rates recorded"] = changing
    intake.report.unchanged["rates already in force"] = len(rates) - changing
    _announce(rates)


def _count_changing(rates: list[DuosRate]) -> int:
    """Return how many unsaved rates give a charge that is not the one in force on some day."""
    timeline = cache(queries.timeline)
    edges: dict[str, set[date]] = defaultdict(set)
    for group, first_day, last_day in DuosRate.unscoped.values_list("duos_group", "first_day", "last_day"):
        edges[group] |= {first_day, last_day + clock.DAY}

    def changes(rate: DuosRate) -> bool:
        days = {rate.first_day, *(day for day in edges[rate.duos_group] if rate.first_day < day <= rate.last_day)}
        in_force = {timeline(rate.duos_group)(day) for day in days}
        return any(
            getattr(rate, field) not in (None, getattr(old, field)) for old in in_force for field in CHARGES.values()
        )

    return sum(map(changes, rates))


def _undo(undo: Undo) -> None:
    """Delete a load's rates. Each charge comes from the latest row that gives it, so earlier rates apply again."""
    loaded = DuosRate.unscoped.filter(load=undo.load)
    rates = list(loaded)
    loaded.delete()
    undo.report.counts["rates taken back"] = len(rates)
    _announce(rates)


def _announce(rates: list[DuosRate]) -> None:
    for rate in rates:
        for column, field in CHARGES.items():
            effects.add(effects.FACTS, f"{column} of {rate.duos_group}", getattr(rate, field) is not None)
    changed.send(DuosRate, spans=[(rate.duos_group, rate.first_day, rate.last_day) for rate in rates])


def _clash(record: Record, earlier: list[Record]) -> tuple[str, str] | None:
    for other in earlier:
        if other["From"] <= record["To"] and record["From"] <= other["To"]:
            for column in CHARGES:
                if None not in (record[column], other[column]) and record[column] != other[column]:
                    return column, f"row {other.row} gives another value for some of the same days"
    return None


_money = cells.Number(places=8, most=Decimal(9_999_999))

DUOS_RATES = Kind(
    name="duos-rates",
    title="DUoS rates",
    description=(
        "The charges for each DUoS group over a range of dates. If files overlap, each charge comes from the latest "
        "file that gives it. A group that starts with DG is treated as an ROI group, and any other as an NI group."
    ),
    columns=[
        Column("DUoS Group", cells.duos_group, hint="DG5, DG6B, T711, …"),
        Column("From", cells.day, within_a_year=True),
        Column("To", cells.day),
        Column("Standing Charge", _money, optional=True, also=("Standing Charge, a year",), hint="Per year"),
        Column(
            "Capacity Charge",
            _money,
            optional=True,
            also=("Capacity Charge, a kVA a year",),
            hint="Per kVA per year",
        ),
        Column("Unit Rate", _money, optional=True, also=("Unit Rate, a kWh",), hint="Per kWh, in euro or pounds"),
        Column("VAT Percent", cells.Number(places=3, most=100, unit="%"), optional=True, hint="13.5 for 13.5 %"),
    ],
    example=[["DG6", "2026-10-01", "2027-09-30", "730", "36.5", "", "13.5"]],
    loaders=roles.STAFF,
    market="",
    apply=load_rates,
    undo=_undo,
)
