"""The effect shown before the loss factors' hours change. S02 exports 3 kW all day, at 1.1 by Day and 1.05 by Night."""

import pytest

from portal.access.scope import SERVER
from portal.operations import parameter_changes
from settlement import parameters
from tests.settlement.support import LAST, settle


@pytest.mark.parametrize(
    ("parameter", "value", "row"),
    [
        (parameters.DAY_STARTS, "07:00", ["S02", "1", "77.850", "78.000", "0.150"]),
        (parameters.NIGHT_STARTS, "21:00", ["S02", "1", "77.850", "77.550", "-0.300"]),
        (parameters.BAND_CLOCK, "GMT", None),
    ],
)
def test_approved_dates_are_compared_with_the_new_hours(ready, parameter, value, row):
    settle()
    ((*_, rows),) = parameter_changes.draft(parameter, value, LAST, "A test", SERVER).effect
    assert next((one for one in rows if one[0] == "S02"), None) == row
