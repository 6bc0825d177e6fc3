"""The `unmetered-types`, `burning-hours` and `unmetered-inventory` files."""

from datetime import date
from typing import Any

from portal.accounts import roles
from portal.intake import cells
from portal.intake.kinds import Intake, Kind
from portal.intake.table import Column
from portal.market import clock
from portal.market.parties import NI
from portal.refusal import Refusal
from unmetered import calendars, inventory, item_types, locking
from unmetered.models import ItemType, TypeWattage
from unmetered.rules import ALWAYS

MAX_CALENDAR_DAYS = 500_000
MAX_TYPES = 20_000
_CORRECTIONS = "billed months that now need a correction"


def load_types(intake: Intake) -> None:
    locking.hold()
    report = intake.report
    undated = {w.item_type_id: (w.installed_w, w.billing_w) for w in TypeWattage.unscoped.filter(effective_from=ALWAYS)}
    codes = set(ItemType.unscoped.values_list("code", flat=True))
    spellings = {code.lstrip("0"): code for code in codes}
    seen: dict[tuple[str, date], tuple[int, item_types.Statement]] = {}
    for record in intake.records():
        watts = record["Installed Watts"], record["Billing Watts"]
        day = record["Effective From"] or ALWAYS
        statement = item_types.Statement(record["Type Code"], record["Description"], watts[0], watts[1], day)
        row, earlier = seen.setdefault((statement.code, day), (record.row, statement))
        if earlier != statement:
            report.fault(record.row, "Type Code", f"row {row} gives this type other details for the same date")
        elif statement.code not in codes and (known := spellings.get(statement.code.lstrip("0"))):
            cause = f"{statement.code} is type {known} but for its leading zeros, which a spreadsheet drops"
            report.fault(record.row, "Type Code", f"{cause}. Write {known}")
        elif day == ALWAYS and undated.get(statement.code, watts) != watts:
            report.warn(record.row, "Effective From", "with no date, these watts replace the type's from the start")
        if statement.billing_w < statement.installed_w:
            report.warn(record.row, "Billing Watts", "this is below Installed Watts, which is unusual unless dimmed")
        if len(seen) > MAX_TYPES:
            raise Refusal(f"The file has more than {MAX_TYPES:,} rows. Split it.")
    report.refuse_if_faulty()
    added, changed, marked = item_types.record([statement for _, statement in seen.values()], intake.scope.actor)
    report.counts.update({"item types added": added, "item types changed": changed, _CORRECTIONS: marked})


TYPES = Kind(
    name="unmetered-types",
    title="Unmetered item types",
    description="Kinds of lamp, sign and other equipment. A row with a date changes a type's watts from that date.",
    columns=[
        Column("Type Code", item_types.read_code, hint="Up to 30 letters and digits"),
        Column("Description", cells.text(200)),
        Column("Installed Watts", item_types.read_watts, hint="The nominal rating"),
        Column("Billing Watts", item_types.read_watts, hint="Circuit watts, with the control gear"),
        Column("Effective From", cells.day, optional=True, hint="With none, the watts hold from the start"),
    ],
    example=[["SOX55", "Low-pressure sodium", "55", "69"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_types,
)


def load_hours(intake: Intake) -> None:
    report = intake.report
    taken: dict[tuple[str, date], tuple[int, calendars.Hours]] = {}
    ranges = []
    for record in intake.records():
        hours = calendars.Hours(record["Calendar"], record["From"], record["To"], record["Hours"])
        if wrong := calendars.objection(hours):
            report.fault(record.row, *wrong)
            continue
        keys = [(hours.calendar.casefold(), day) for day in clock.days(hours.first_day, hours.last_day)]
        if clash := next((taken[key] for key in keys if key in taken), None):
            if clash[1][1:] != hours[1:]:
                report.fault(record.row, "From", f"row {clash[0]} gives this calendar hours for some of the same days")
            continue
        if cause := calendars.warning(hours):
            report.warn(record.row, "To", cause)
        taken.update(dict.fromkeys(keys, (record.row, hours)))
        ranges.append(hours)
        if len(taken) > MAX_CALENDAR_DAYS:
            raise Refusal(f"The file covers more than {MAX_CALENDAR_DAYS:,} days in all. Split it.")
    report.refuse_if_faulty()
    days_changed, marked = calendars.record(ranges, intake.scope.actor)
    report.counts.update({"days given new hours": days_changed, _CORRECTIONS: marked})


HOURS = Kind(
    name="burning-hours",
    title="Burning hours",
    description="A calendar's hours for a range of days, spread evenly over them. They replace what those days had.",
    columns=[
        Column("Calendar", calendars.read_name, hint="A name. A new name makes a new calendar"),
        Column("From", cells.day),
        Column("To", cells.day),
        Column("Hours", calendars.read_hours, hint="The whole range's total"),
    ],
    example=[["Example dusk to dawn", "2026-04-01", "2026-04-30", "270"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_hours,
)


def load_inventory(intake: Intake) -> None:
    locking.hold()
    report, checker = intake.report, inventory.Checker()
    seen: dict[tuple[Any, ...], tuple[int, inventory.Statement]] = {}
    for record in intake.records():
        statement = inventory.Statement(
            record["MPRN"],
            record["Type Code"],
            checker.calendar(record["Calendar"]),
            record["Effective From"],
            record["Count"],
            None if record["Energised"] is None else record["Energised"] == "Y",
        )
        for wrong in checker.objections(statement):
            report.fault(record.row, *wrong)
        row, earlier = seen.setdefault(statement[:4], (record.row, statement))
        if earlier != statement:
            report.fault(
                record.row, "Count", f"row {row} has this item for the same date. Give one row, with the total"
            )
        elif row != record.row:
            report.warn(record.row, "Count", f"this repeats row {row}. The two counts are not added together")
    report.refuse_if_faulty()
    rows, marked = inventory.record([statement for _, statement in seen.values()], intake.scope.actor)
    report.counts.update({"inventory rows recorded": rows, _CORRECTIONS: marked})


INVENTORY = Kind(
    name="unmetered-inventory",
    title="Unmetered inventory",
    description="A row sets the count of one item type on one calendar from its date on. A count of 0 ends it.",
    columns=[
        Column("MPRN", cells.mprn, also=("Technical MPRN",), hint="A Technical MPRN"),
        Column("Effective From", cells.day, hint="A date, past or future"),
        Column("Type Code", item_types.read_code),
        Column("Calendar", calendars.read_name, hint="Continuous, or a calendar that has hours"),
        Column("Count", inventory.read_count, hint="A whole number. 0 ends the item"),
        Column("Energised", cells.yes_no, optional=True, hint="Y or N. Empty leaves the item as it was"),
    ],
    example=[["81000000001", "2026-04-01", "SOX55", "Example dusk to dawn", "100", "Y"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_inventory,
)
