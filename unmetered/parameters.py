"""The billing day, and the thresholds for a large change and for doubtful billing watts. All are our own choices."""

from functools import partial

from portal.access import roles
from portal.intake import cells
from portal.market.parties import NI
from portal.operations.parameters import Parameter

_parameter = partial(Parameter, editors=roles.NIE, market=NI, note="Ours")

BILLING_DAY = _parameter(
    "unmetered.billing_day", "Day of the month on which last month is billed", "3", cells.whole(1, 28)
)
LOAD_CHANGE = _parameter(
    "unmetered.load_change", "Point out a change in connected watts of more than", "10", cells.whole(0, 1000), unit="%"
)
CONSUMPTION_CHANGE = _parameter(
    "unmetered.consumption_change",
    "Point out a change in kWh a day of more than",
    "50",
    cells.whole(0, 1000),
    unit="%",
    note="Ours: above the third by which dusk-to-dawn hours grow from one month to the next",
)
MOST_BILLING_SHARE = _parameter(
    "unmetered.most_billing_share",
    "Billing watts need confirming above this share of the rating, plus the allowance for control gear",
    "150",
    cells.whole(100, 1000),
    unit="%",
)
GEAR_ALLOWANCE = _parameter(
    "unmetered.gear_allowance", "Allowance for a small lamp's control gear", "15", cells.whole(0, 1000), unit="W"
)
