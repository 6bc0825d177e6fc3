"""Declares settlement's kinds of file, and loads loss factors."""

from decimal import Decimal

from portal.access import roles
from portal.intake import cells, effects
from portal.intake.kinds import Intake, Kind, blocks_undo
from portal.intake.table import Column, Record
from portal.market import clock
from portal.market.parties import ROI
from portal.store import locks
from settlement.models import Kind as RunKind
from settlement.models import LossFactor
from settlement.runs import changed_dates
from settlement.sources import earlier_runs, inputs, supplier_import, undo
from settlement.units import files as unit_files

_FACTOR = cells.Number(places=6, least=Decimal("0.5"), most=2)


def _factor(cell: str) -> Decimal:
    """Parse a loss factor. A factor is near 1, so the comma in 1,086 can only be a decimal comma."""
    return _FACTOR(cell, "," if "," in cell else ".")


def load_loss_factors(intake: Intake) -> None:
    report, rows = intake.report, []
    furthest: Record | None = None
    for record in sorted(intake.records(), key=lambda record: record["From"]):
        factors = record["Day"], record["Night"]
        if record["To"] < record["From"]:
            report.fault(record.row, "To", f"{record['To']} is before From, {record['From']}")
            continue
        if furthest and record["From"] <= furthest["To"] and factors != (furthest["Day"], furthest["Night"]):
            report.fault(record.row, "From", f"row {furthest.row} gives different factors for {record['From']}")
        if furthest is None or record["To"] > furthest["To"]:
            furthest = record
        rows.append(
            LossFactor(
                first_day=record["From"],
                last_day=record["To"],
                day_factor=record["Day"],
                night_factor=record["Night"],
                load=intake.load,
            )
        )
    report.refuse_if_faulty()
    locks.lock(inputs.LOCK)
    in_file, rows = len(rows), _not_in_force(rows)
    LossFactor.unscoped.bulk_create(rows, batch_size=1000)
    report.unchanged["date ranges unchanged"] = in_file - len(rows)
    report.counts["date ranges loaded"] = len(rows)
    for row in rows:
        label = f"Day {row.day_factor:f} and Night {row.night_factor:f}"
        effects.add(effects.FACTS, f"Dates with {label}", clock.day_count(row.first_day, row.last_day))
    changed_dates.warn(report, changed_dates.review_inputs(inputs.ended_days(rows)))


def _not_in_force(rows: list[LossFactor]) -> list[LossFactor]:
    """Return the rows that would change the factors of some date."""
    if not rows:
        return []
    stored = inputs.loss_factors((min(row.first_day for row in rows), max(row.last_day for row in rows)))
    factors = {day: (row.day_factor, row.night_factor) for day, row in stored.items()}
    return [
        row
        for row in rows
        if any(
            factors.get(day) != (row.day_factor, row.night_factor) for day in clock.days(row.first_day, row.last_day)
        )
    ]


LOSS_FACTORS = Kind(
    name="loss-factors",
    title="Loss factors",
    description=(
        "The low-voltage loss factors by which settlement multiplies export. They replace any factors that were "
        "loaded for the same dates, but never change an approved run. Rows that overlap must have the same factors. "
        "The template's factors are only examples."
    ),
    columns=[
        Column("From", cells.day, hint="The first date", within_a_year=True),
        Column("To", cells.day, hint="The last date"),
        Column("Day", _factor, hint="From 0.5 to 2, with up to six decimals"),
        Column("Night", _factor, hint="From 0.5 to 2, with up to six decimals"),
    ],
    example=[["2025-10-01", "2026-09-30", "1.1", "1.05"]],
    loaders=roles.MRSO,
    market=ROI,
    apply=load_loss_factors,
    undo=undo.undo_loss_factors,
    only_loads_change_it=True,
)

SUPPLIER_IMPORT = Kind(
    name="supplier-import",
    title="Supplier import",
    description=(
        "Each supplier unit's loss-adjusted import, for each quarter-hour or half-hour, with up to six decimals. "
        "A value replaces any that was loaded for the same interval, but never changes an approved run. "
        "You must confirm a day whose import is far above or below the unit's usual day. "
        "Import for a unit that belongs to no supplier is loaded, but blocks settlement of its dates."
    ),
    columns=supplier_import.COLUMNS,
    example=[
        ["SU_400001", "2026-06-24T00:00:00+01:00", "1520.25"],
        ["SU_400001", "2026-06-24T00:15:00+01:00", "1498.5"],
    ],
    loaders=roles.MRSO,
    market=ROI,
    apply=supplier_import.load,
    key=(supplier_import.UNIT, supplier_import.START),
    undo=undo.undo_import,
    only_loads_change_it=True,
)

SUPPLIER_UNITS = Kind(
    name="supplier-units",
    title="Supplier units",
    description=(
        "Each supplier's units, with their dates. One unit at a time is nominated for export, so a new nomination "
        "ends the previous one. The previous unit still belongs to the supplier until you give it a To date. "
        "To cancel a nomination, repeat its row with the same From date and an Export of N. "
        "You must confirm a file that changes dates for which a settlement run is approved."
    ),
    columns=unit_files.COLUMNS,
    example=[["S01", "SU_400001", "2025-10-01", "", "Y", "EA000001"]],
    loaders=roles.MRSO,
    market=ROI,
    apply=unit_files.load,
    undo=undo.undo_units,
)

SETTLED_DATES = Kind(
    name="settled-dates",
    title="Dates that the earlier system settled",
    description=(
        "The settlement runs that the earlier system made for dates before the cut-over, so that the portal does not "
        "repeat them. Until go-live, you can remove a date's M+13 by loading and confirming a file with only its M+4. "
        f"A file can have up to {earlier_runs.MAX_ROWS:,} rows, each covering up to {earlier_runs.MOST_DAYS:,} dates."
    ),
    columns=[
        Column("From", cells.day, hint="The first date"),
        Column("To", cells.day, hint="The last date"),
        Column("Run", cells.choice(RunKind.M4.value, RunKind.M13.value), hint="M+4 or M+13"),
    ],
    example=[["2026-04-01", "2026-04-30", "M+4"]],
    loaders=roles.MRSO,
    market=ROI,
    apply=earlier_runs.load,
    undo=earlier_runs.undo,
)

blocks_undo(LOSS_FACTORS.name)(undo.runs_using_loss_factors)
blocks_undo(SUPPLIER_IMPORT.name)(undo.runs_using_import)
blocks_undo(SUPPLIER_UNITS.name, "suppliers")(undo.runs_using_units)
