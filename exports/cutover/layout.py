"""The columns of an `issued-exports` file."""

from portal.intake import cells
from portal.intake.table import Column

MPRN, SUPPLIER, START, VALUE, STATUS, VERSION = "MPRN", "Supplier", "Interval Start", "Export kW", "Status", "Version"
ACTUAL, DEEMED = "VVAK", "DEEM"

COLUMNS = [
    Column(MPRN, cells.mprn, hint="An MPRN in the Republic of Ireland"),
    Column(SUPPLIER, cells.supplier_id, hint="The supplier that was last sent the day"),
    Column(
        START, cells.moment, hint="The start of the half-hour, with its UTC offset, such as 2025-06-24T12:00:00+01:00"
    ),
    # The limit keeps a day's total within what the store can hold.
    Column(
        VALUE,
        cells.Number(places=3, most=40_000),
        units=("kW",),
        hint="The value that was sent, with up to three decimals",
    ),
    Column(STATUS, cells.choice(ACTUAL, DEEMED), hint="VVAK (actual) or DEEM (deemed)"),
    Column(
        VERSION,
        cells.Number(places=0, least=1, most=9999),
        optional=True,
        hint="The version number in the supplier's latest 344. If blank, 1 is used",
    ),
]
