"""The billing day, and the thresholds for a large change and for doubtful billing watts. All are our own choices."""

from functools import partial

from portal.access import roles
from portal.intake import cells
from portal.market.parties import NI
from portal.operations.parameters import Parameter

_parameter = partial(Parameter, editors=roles.NIE, market=NI, note="Ours")

BILLING_DAY = _parameter(
    "unmetered.billing_day",
    "Day of the month on which the previous month is billed automatically",
    "3",
    cells.whole(1, 28),
)
LOAD_CHANGE = _parameter(
    "unmetered.load_change",
    "Flag an MPRN whose connected watts change from the previous month by more than",
    "10",
    cells.whole(0, 1000),
    unit="%",
)
CONSUMPTION_CHANGE = _parameter(
    "unmetered.consumption_change",
    "Flag an MPRN whose kWh per day change from the previous month by more than",
    "50",
    cells.whole(0, 1000),
    unit="%",
    note="Ours. Dusk-to-dawn hours alone can grow by a third from one month to the next",
)
MOST_BILLING_SHARE = _parameter(
    "unmetered.most_billing_share",
    "Ask to confirm billing watts above this percentage of installed watts, plus the control gear allowance",
    "150",
    cells.whole(100, 1000),
    unit="%",
)
GEAR_ALLOWANCE = _parameter(
    "unmetered.gear_allowance",
    "Control gear allowance, used when checking billing watts",
    "15",
    cells.whole(0, 1000),
    unit="W",
)
