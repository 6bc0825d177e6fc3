"""The dated parameters of supply suspension."""

from functools import partial

from portal.access import roles
from portal.intake import cells
from portal.market.parties import ROI
from portal.operations.parameters import Parameter

_parameter = partial(Parameter, editors=roles.MRSO, market=ROI)

BASE_PERIOD = _parameter(
    "cssp.base_period",
    "Representative Base Period",
    "90",
    cells.whole(1, 730),
    unit="days",
    note="Our own choice: WP0028 does not give its length",
    effect="cssp.parameter_effects.of_base_period",
)
DIVISOR = _parameter(
    "cssp.divisor",
    "Days in a year, for calculating credits",
    "365",
    cells.whole(360, 366),
    unit="days",
    note="Our own choice",
    effect="cssp.parameter_effects.of_divisor",
)
CREDIT_LEAD = _parameter(
    "cssp.credit_lead",
    "Days before an invoice is due that its credit note is issued",
    "7",
    cells.whole(1, 90),
    unit="days",
    note="Our own choice",
)
PLAUSIBLE_MULTIPLE = _parameter(
    "cssp.plausible_multiple",
    "Highest plausible NQH load, as a multiple of the MIC",
    "2",
    cells.Number(places=2, least=1, most=100),
    note="Our own choice",
)
ASSUMED_MIC = _parameter(
    "cssp.assumed_mic",
    "MIC used to validate a read when the site's MIC is not known",
    "100",
    cells.Number(places=3, least=1),
    unit="kVA",
    note="Our own choice",
)
