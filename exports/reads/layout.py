"""The columns of ESB Networks' harmonised downloadable file (HDF)."""

from portal.intake import cells
from portal.intake.table import Column

MPRN, SERIAL, VALUE, TYPE, LABEL = "MPRN", "Meter Serial Number", "Read Value", "Read Type", "Read Date and End Time"

COLUMNS = [
    Column(MPRN, cells.mprn),
    Column(SERIAL, cells.serial, optional=True),
    Column(VALUE, cells.Number(), units=("kW", "kWh")),
    Column(TYPE, hint="Active Export Interval (kW) or (kWh), or 24 Hr Active Export Register (kWh)"),
    Column(LABEL, cells.moment, hint="The interval's end, in Irish clock time"),
]
