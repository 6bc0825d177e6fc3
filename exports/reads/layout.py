"""The columns of ESB Networks' harmonised downloadable file (HDF)."""

from portal.intake import cells
from portal.intake.table import Column

MPRN, SERIAL, VALUE, TYPE, LABEL = "MPRN", "Meter Serial Number", "Read Value", "Read Type", "Read Date and End Time"
KW, KWH, REGISTER, IMPORT, NO_UNIT, HEADER = range(6)
"""The kinds of row, which the read type tells."""

COLUMNS = [
    Column(MPRN, cells.mprn),
    Column(SERIAL, cells.serial, optional=True),
    Column(VALUE, cells.Number()),
    Column(TYPE, hint="Active Export Interval (kW) or (kWh), or 24 Hr Active Export Register (kWh)"),
    Column(LABEL, cells.moment, hint="The interval's end, in Irish clock time"),
]
