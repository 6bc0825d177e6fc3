"""The `unmetered-types`, `burning-hours`, `dimming-regimes`, `unmetered-inventory` and `issued-bills` files."""

from datetime import date, time
from typing import Any

from portal.access import roles
from portal.intake import cells
from portal.intake.kinds import Intake, Kind, blocks_undo
from portal.intake.table import Column
from portal.market import clock
from portal.market.parties import NI
from portal.refusal import Refusal
from unmetered.bills import history, lock, references
from unmetered.changes import undo
from unmetered.dimming import regimes
from unmetered.dimming.rules import Regime, Step
from unmetered.inventories import calendars, inventory, item_types
from unmetered.models import BurningDay, Dimming, ItemType, TypeWattage
from unmetered.rules import ALWAYS

MAX_CALENDAR_DAYS = 500_000
MAX_TYPES = 20_000
MAX_DIMMING_ROWS = 2000
_CORRECTIONS = "monthly bills that now need correcting"
_UNLESS_CODED = "Required unless the row has a generic LED charge code"


def load_types(intake: Intake) -> None:
    lock.acquire()
    report, check = intake.report, item_types.WattsCheck()
    stored = {(w.item_type_id, w.effective_from): (w.installed_w, w.billing_w) for w in TypeWattage.unscoped.all()}
    codes = set(ItemType.unscoped.values_list("code", flat=True))
    spellings = {code.lstrip("0"): code for code in codes}
    seen: dict[tuple[str, date], item_types.TypeDefinition] = {}
    for record in intake.records(MAX_TYPES):
        day, charge_code = record["Effective From"] or ALWAYS, record["Charge Code"]
        try:
            watts = item_types.watts_of(record["Installed Watts"], record["Billing Watts"], charge_code)
        except ValueError as error:
            report.fault(
                record.row,
                "Installed Watts" if record["Billing Watts"] and not charge_code else "Billing Watts",
                str(error),
            )
            continue
        definition = item_types.TypeDefinition(record["Type Code"], record["Description"], *watts, day, charge_code)
        seen[definition.code, day] = definition
        if definition.code not in codes and (known := spellings.get(definition.code.lstrip("0"))):
            cause = (
                f"{definition.code} looks like type {known} with different leading zeros. Spreadsheets often drop them"
            )
            report.fault(record.row, "Type Code", f"{cause}. Write {known}")
        if stored.get((definition.code, day)) != watts and (doubt := check.doubt(definition.code, *watts)):
            report.confirm(record.row, "Billing Watts", doubt)
    report.refuse_if_faulty()
    report.counts["wattages replaced from the start"] += sum(
        day == ALWAYS and stored.get((code, day), new[2:4]) != new[2:4] for (code, day), new in seen.items()
    )
    with intake.keeping(ItemType.unscoped.all(), TypeWattage.unscoped.all()):
        added, changed, marked = item_types.record(list(seen.values()), intake.scope.actor)
    report.counts.update({"item types added": added, "item types changed": changed, _CORRECTIONS: marked})


TYPES = Kind(
    name="unmetered-types",
    title="Unmetered item types",
    description=(
        "Kinds of lamp, sign and other equipment. A row with a date changes a type's watts from that date. "
        "A generic LED charge code is 42, then four digits of watts, then 0000100. The portal reads the watts from "
        "such a code, but not from any other. "
        f"A file may have {MAX_TYPES:,} rows."
    ),
    columns=[
        Column("Type Code", item_types.read_code, hint="A short code of up to 30 letters and digits"),
        Column("Description", cells.text(200), hint="Shown on customers' statements"),
        Column(
            "Installed Watts",
            item_types.read_watts,
            optional=True,
            units=("W", "Watts"),
            hint=f"The lamp's nominal rating. {_UNLESS_CODED}",
        ),
        Column(
            "Billing Watts",
            item_types.read_watts,
            optional=True,
            units=("W", "Watts"),
            hint=f"The lamp plus its control gear. {_UNLESS_CODED}",
        ),
        Column(
            "Effective From",
            cells.day,
            optional=True,
            within_a_year=True,
            hint="The first day of these watts. If blank, they apply from the start",
        ),
        Column("Charge Code", item_types.read_charge_code, optional=True, hint="The 13-digit industry code"),
    ],
    example=[["SOX55", "Low-pressure sodium", "55", "69"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_types,
    key=("Type Code", "Effective From"),
    undo=undo.types,
)


def load_hours(intake: Intake) -> None:
    report = intake.report
    covered: dict[tuple[str, date], tuple[int, calendars.Hours]] = {}
    ranges = []
    for record in intake.records():
        hours = calendars.Hours(record["Calendar"], record["From"], record["To"], record["Hours"])
        if error := calendars.validate(hours):
            report.fault(record.row, *error)
            continue
        keys = [(hours.calendar.casefold(), day) for day in clock.days(hours.first_day, hours.last_day)]
        if clash := next((covered[key] for key in keys if key in covered), None):
            if clash[1][1:] != hours[1:]:
                report.fault(record.row, "From", f"row {clash[0]} gives this calendar hours for some of the same days")
            continue
        if cause := calendars.doubt(hours):
            report.confirm(record.row, "To", cause)
        covered.update(dict.fromkeys(keys, (record.row, hours)))
        ranges.append(hours)
        if len(covered) > MAX_CALENDAR_DAYS:
            raise Refusal(f"The file covers more than {MAX_CALENDAR_DAYS:,} days in all. Split it.")
    report.refuse_if_faulty()
    lock.acquire()
    spelling, days = calendars.names(), [day for _, day in covered] or [ALWAYS]
    names = {spelling.get(hours.calendar.casefold(), hours.calendar) for hours in ranges}
    with intake.keeping(BurningDay.unscoped.filter(calendar__in=names, day__range=(min(days), max(days)))):
        days_changed, marked = calendars.record(ranges, intake.scope.actor)
    report.counts.update({"days with new hours": days_changed, _CORRECTIONS: marked})


HOURS = Kind(
    name="burning-hours",
    title="Burning hours",
    description=(
        "Each row gives a calendar's total hours for a range of days. The hours are spread evenly over those days, "
        "and replace any that the days had. "
        "A range longer than a month needs confirming, unless it is 24 hours a day. "
        f"A row may cover {calendars.LONGEST_RANGE_DAYS:,} days, and a file {MAX_CALENDAR_DAYS:,}."
    ),
    columns=[
        Column("Calendar", calendars.read_name, hint="The calendar's name. A new name creates a calendar"),
        Column("From", cells.day, hint="The first day"),
        Column("To", cells.day, hint="The last day"),
        Column("Hours", calendars.read_hours, units=("h", "hrs"), hint="The total for all the days"),
    ],
    example=[["Example dusk to dawn", "2026-04-01", "2026-04-30", "270"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_hours,
    undo=undo.hours,
)


def load_dimming(intake: Intake) -> None:
    lock.acquire()
    report, validator = intake.report, regimes.Validator()
    by_name_and_day: dict[tuple[str, date], Regime] = {}
    spelling: dict[str, str] = {}
    for record in intake.records(MAX_DIMMING_ROWS):
        name, day = (
            spelling.setdefault(record["Regime"].casefold(), record["Regime"]),
            record["Effective From"] or ALWAYS,
        )
        since, until = record["From Time"], record["To Time"]
        if (since is None) != (until is None):
            report.fault(record.row, "To Time" if until is None else "From Time", "give both times, or neither")
            continue
        step = Step(since or time(), until or time(), record["Percent"])
        base = validator.normalise(Regime(name, record["Calendar"], day, ()))
        earlier = by_name_and_day.get((name, day), base)
        regime = base._replace(steps=tuple(sorted({*earlier.steps, step})))
        if earlier.calendar != regime.calendar:
            report.fault(record.row, "Calendar", f"an earlier row gives this regime the calendar {earlier.calendar}")
        elif error := validator.validate(regime):
            report.fault(record.row, *error)
        else:
            by_name_and_day[name, day] = regime
    report.refuse_if_faulty()
    with intake.keeping(Dimming.unscoped.all()):
        changed, marked = regimes.record(list(by_name_and_day.values()), intake.scope.actor)
    report.counts.update({"dimming regimes added or changed": changed, _CORRECTIONS: marked})


DIMMING = Kind(
    name="dimming-regimes",
    title="Dimming regimes",
    description=(
        "A dimming regime bills lamps at reduced power for part of a calendar's hours. Each row gives the "
        "percentage of full power between two times of day. "
        f"A file may have {MAX_DIMMING_ROWS:,} rows."
    ),
    columns=[
        Column("Regime", calendars.read_name, hint="The regime's name. An inventory uses it in its Calendar column"),
        Column("Calendar", calendars.read_name, hint="The calendar to dim"),
        Column("Percent", regimes.read_percent, units=("%",), hint="The percentage of billing watts, such as 50"),
        Column(
            "From Time",
            regimes.read_time,
            optional=True,
            hint="The local time at which dimming starts. Leave both times blank for all hours",
        ),
        Column("To Time", regimes.read_time, optional=True, hint="The local time at which dimming ends"),
        Column(
            "Effective From",
            cells.day,
            optional=True,
            within_a_year=True,
            hint="The first day. If blank, the regime applies from the start",
        ),
    ],
    example=[["Example dimmed at night", "Continuous", "50", "00:00", "06:00"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_dimming,
    undo=undo.dimming,
)


def load_inventory(intake: Intake) -> None:
    lock.acquire()
    report, validator = intake.report, inventory.Validator()
    seen: dict[tuple[Any, ...], tuple[int, inventory.ItemCount]] = {}
    for record in intake.records():
        count = inventory.ItemCount(
            record["MPRN"],
            record["Type Code"],
            validator.calendar(record["Calendar"]),
            record["Effective From"],
            record["Count"],
            None if record["Energised"] is None else record["Energised"] == "Y",
            record["Effective To"],
        )
        for error in validator.validate(count):
            report.fault(record.row, *error)
        row, earlier = seen.setdefault(count[:4], (record.row, count))
        if earlier != count:
            report.fault(
                record.row, "Count", f"row {row} has this item for the same date. Give one row, with the total"
            )
        elif row != record.row and count.number:
            cause = f"this repeats row {row}, and the two counts are not added together. Give one row, with the total"
            report.confirm(record.row, "Count", cause)
    report.refuse_if_faulty()
    rows, marked = inventory.record([count for _, count in seen.values()], intake.scope.actor, intake.load)
    report.counts.update({"inventory rows recorded": rows, _CORRECTIONS: marked})


INVENTORY = Kind(
    name="unmetered-inventory",
    title="Unmetered inventory",
    description="Each row sets how many items of one type, on one calendar, an MPRN has from a date.",
    columns=[
        Column("MPRN", cells.mprn, also=("Technical MPRN",), hint="A Technical MPRN"),
        Column(
            "Effective From", cells.day, within_a_year=True, hint="The first day of this count, in the past or future"
        ),
        Column("Type Code", item_types.read_code, hint="The code of an existing item type"),
        Column(
            "Calendar",
            calendars.read_name,
            hint="The name of a calendar or dimming regime, or Continuous for 24 hours a day",
        ),
        Column("Count", inventory.read_count, hint="The total number connected, up to 1,000,000. 0 removes the item"),
        Column(
            "Energised", cells.yes_no, optional=True, hint="Y or N. If blank, the item's energisation does not change"
        ),
        Column(
            "Effective To",
            cells.day,
            optional=True,
            within_a_year=True,
            also=("End Date",),
            hint="The last day, for temporary items such as festive lights",
        ),
    ],
    example=[["81000000001", "2026-04-01", "SOX55", "Example dusk to dawn", "100", "Y"]],
    loaders=roles.NIE,
    market=NI,
    apply=load_inventory,
    undo=undo.inventory,
)

ISSUED_BILLS = Kind(
    name="issued-bills",
    title="Bills that the earlier system issued",
    description=(
        "The unmetered bills that the earlier system issued for dates before the cut-over. Leave out any that it "
        "reversed. Once a bill is loaded, the portal can reverse and rebill it. Until go-live, a later "
        f"row with the same reference replaces a bill. A file may have {history.MAX_BILLS:,} rows."
    ),
    columns=[
        Column("MPRN", cells.mprn, also=("Technical MPRN",), hint="A Technical MPRN"),
        Column("Supplier", cells.supplier_id, also=("Supplier ID",), hint="The supplier that was billed"),
        Column(
            "Bill Reference",
            references.read,
            hint=f"The reference that the supplier was sent, of up to {references.LONGEST} characters",
        ),
        Column("From", cells.day, hint="The first day billed"),
        Column("To", cells.day, hint="The last day billed, in the same month"),
        Column("Consumption kWh", cells.Number(places=3), hint="The kWh billed, with up to three decimals"),
    ],
    example=[["81000000001", "N01", "EXAMPLE-17", "2026-04-01", "2026-04-30", "1863"]],
    loaders=roles.NIE,
    market=NI,
    apply=history.load,
    key=("Bill Reference",),
    undo=history.undo,
)

blocks_undo("duos-rates")(undo.bills_on_rates)
