"""The demo's street lights and signs: three billed months, a reversal, and a backdated change awaiting its rebill."""

from datetime import date, time
from decimal import Decimal
from typing import Any

from portal.access.scope import SCHEDULE
from portal.demo.market import CUTOVER_PARTS, PARTS, Demo
from portal.market import clock
from unmetered import tasks
from unmetered.bills import months, reversals
from unmetered.council import loader
from unmetered.customers import statements
from unmetered.inventories import calendars, inventory, queries
from unmetered.inventories.daylight import Switching
from unmetered.rules import CONTINUOUS

DUSK, LATE_DUSK, PART_NIGHT = (
    "Dusk to dawn 70/35 (generated)",
    "Dusk to dawn 35/18 (generated)",
    "Part night (generated)",
)
DIMMED = "Example dimmed after midnight"
BELFAST = Switching(54.6, -5.93, 30, 30)
CALENDARS = [
    (DUSK, BELFAST, Decimal(3906)),
    (LATE_DUSK, BELFAST, Decimal(3906 - 47)),
    (PART_NIGHT, BELFAST._replace(off_at=time(0), on_again_at=time(5, 30)), None),
]
TYPES = [
    ("SOX55", "Example low-pressure sodium lantern", 55, 69),
    ("SON150", "Example high-pressure sodium lantern", 150, 172),
    ("LED27", "Example LED lantern", 27, 29),
    ("LED60", "Example LED main-road lantern", 60, 64),
    ("SIGN10", "Example lit sign", 10, 10),
    ("BOLLARD", "Example lit bollard", 11, 13),
    ("FESTOON", "Example festive string", 40, 40),
]
GROUPS = (81_000_000_100, 81_000_000_200, 81_000_000_300)
LIGHTS = [group + n for group in GROUPS[:2] for n in range(1, 11)]
SIGNS = [GROUPS[2] + n for n in range(1, 7)]
RETROFITTED, SWITCHED, REVERSED, BACKDATED, GROWN, FESTIVE = LIGHTS[:6]
LISTED = LIGHTS[6:8]
NAMES = ("Example Borough Council", "Example Lakeland District Council", "Example Roads Authority")
EMPTY = GROUPS[0] + 11
_INVENTORY = ["MPRN", "Effective From", "Type Code", "Calendar", "Count"]


def fill(demo: Demo) -> None:
    last = months.before(demo.today)
    middle = months.before(last)
    first = months.before(middle)
    since = months.before(first)
    _set_up(demo, since, last)
    _take_a_list(last.replace(day=10))
    for month in (first, middle):
        tasks.bill_month.run(SCHEDULE, month=month)

    inventory.record_by_hand([inventory.ItemCount(REVERSED, "SON150", DUSK, middle, 0)], "nie")
    reversals.reverse_month(REVERSED, middle, "The main-road lanterns had been taken down", "nie")
    tasks.bill_month.run(demo.scope("nie"), month=middle)
    tasks.bill_month.run(SCHEDULE, month=last)

    inventory.record_by_hand([inventory.ItemCount(BACKDATED, "SOX55", DUSK, middle.replace(day=11), 20)], "nie")
    demo.notes += [
        "Unmetered MPRNs of N01 to look up, as nie or ni-supplier. Their rates and wattages are examples:",
        f"  {RETROFITTED}  Sodium lanterns replaced by LEDs in mid-month",
        f"  {SWITCHED}  A change of supplier splits a month",
        f"  {REVERSED}  A bill reversed, and billed again",
        f"  {BACKDATED}  A backdated change awaiting its rebill",
        f"  {FESTIVE}  Festive lights with an end date, and dimmed lanterns",
        f"  {LISTED[0]}  Filled by a council's list. The statement of {NAMES[0]} says what that cost",
    ]


def fill_in_cutover(demo: Demo) -> None:
    """Load two months of an earlier system's bills, which agree with the portal's but for three."""
    last = months.before(demo.today)
    first = months.before(last)
    _set_up(demo, first, last)
    rows: list[list[Any]] = []
    for month in (first, last):
        mprns = queries.technical_mprns(month)
        inputs = queries.Inputs(month, mprns, before_cutover=True)
        for mprn in mprns:
            for due in inputs.assess(mprn).calculations:
                planted = mprn if month == last else None
                supplier_id = "N02" if planted == REVERSED else due.supplier_id
                kwh = due.kwh + (120 if planted == RETROFITTED else 0)
                if planted != GROWN:
                    rows.append([mprn, supplier_id, f"EXAMPLE-{len(rows) + 1:04}", due.first_day, due.last_day, kwh])
    demo.load("issued-bills", ["MPRN", "Supplier", "Bill Reference", "From", "To", "Consumption kWh"], rows)
    demo.notes += [
        f"Differences in the unmetered bills for {months.spoken(last)}:",
        f"  {RETROFITTED}  The earlier system billed 120 kWh more",
        f"  {REVERSED}  The earlier system billed another supplier",
        f"  {GROWN}  The earlier system's bill is missing",
    ]


def _take_a_list(day: date) -> None:
    kinds = ["SOX55,55W SOX,Dusk,Live"] * 4 + ["SON150,150,Dusk,Live", "SOX55,55,Dusk,Removed"]
    kinds += ["LED27,27 (LED),Dimmed,Live"] * 4
    columns = {"id": "Asset ID", "mprn": "TMPRN", "type": "Lamp", "wattage": "Watts", "regime": "Switch regime"}
    rows = [",".join([*columns.values(), "Status", "Lamps per post"])]
    rows += [f"C{n:04},{LISTED[n // 400]},{kinds[n % 10]},{1 + (n % 7 == 0)}" for n in range(800)]
    regimes = [f"Dusk={DUSK}", f"Dimmed={DIMMED}"]
    options = loader.LoadOptions(columns | {"count": "Lamps per post"}, regimes=regimes, exclude=["Status=Removed"])
    loader.load_file("example-borough-lights.csv", ["\n".join([*rows, ""]).encode()], GROUPS[0], day, options, "nie")


def _set_up(demo: Demo, since: date, last: date) -> None:
    sites: list[list[Any]] = [
        [mprn, since, "N02" if mprn // 100 * 100 == GROUPS[1] else "N01", "T710" if mprn in SIGNS else "T711"]
        for mprn in (*LIGHTS, *SIGNS, EMPTY)
    ]
    sites.append([SWITCHED, last.replace(day=16), "N02", "T711"])
    header = ["MPRN", "Effective From", "Supplier", "DUoS Group", "Metering", "Grouped MPRN"]
    demo.load("meter-points", header, ([*s, "Unmetered", s[0] // 100 * 100] for s in sites), "unmetered-meter-points")
    demo.load("unmetered-types", ["Type Code", "Description", "Installed Watts", "Billing Watts"], TYPES)
    until = date(demo.today.year + 1, 12, 31)
    rates = [["T710", since, until, "0.025"], ["T711", since, until, "0.03"]]
    demo.load("duos-rates", ["DUoS Group", "From", "To", "Unit Rate"], rates, "example-unmetered-rates")
    for year in range(since.year, (demo.today + 62 * clock.DAY).year + 1):
        for name, switching, total in CALENDARS:
            calendars.record(calendars.generated(name, year, switching, total), "nie")
    dimming = ["Regime", "Calendar", "Percent", "From Time", "To Time"]
    demo.load("dimming-regimes", dimming, [[DIMMED, LATE_DUSK, 50, "00:00", "06:00"]])
    for grouped_mprn, name in zip(GROUPS, NAMES, strict=True):
        statements.rename_customer(grouped_mprn, name, "nie")

    rows: list[list[Any]] = []
    for n, mprn in enumerate(LIGHTS):
        rows += [[mprn, since, "SOX55", DUSK, 120 + 17 * n], [mprn, since, "SON150", DUSK, 12 + 3 * n]]
        rows += [[mprn, since, "LED60", LATE_DUSK, 25 + 5 * n], [mprn, since, "LED27", PART_NIGHT, 40 + 11 * n]]
    for n, mprn in enumerate(SIGNS):
        rows += [[mprn, since, "SIGN10", CONTINUOUS, 30 + 8 * n], [mprn, since, "BOLLARD", CONTINUOUS, 14 + n]]
    rows += [
        [RETROFITTED, last.replace(day=14), "SOX55", DUSK, 0],
        [RETROFITTED, last.replace(day=14), "LED27", LATE_DUSK, 120],
        [GROWN, last, "LED60", LATE_DUSK, 450],
        [FESTIVE, since, "LED60", DIMMED, 80],
    ]
    festive = [FESTIVE, last.replace(day=5), "FESTOON", DUSK, 30, last.replace(day=25)]
    demo.load("unmetered-inventory", [*_INVENTORY, "Effective To"], [*([*row, ""] for row in rows), festive])


PARTS.register("unmetered", fill)
CUTOVER_PARTS.register("unmetered", fill_in_cutover)
