"""The effect that is shown for a backdated factor, once days have been replaced."""

from exports import parameters
from portal.access.scope import SERVER
from portal.operations import parameter_changes
from tests.exports.replacements.support import replace
from tests.exports.support import MPRN, june, run
from tests.support.market import site


def test_the_estimate_uses_the_corrected_mec(market):
    """At 4 kW a day is deemed 3.264 kWh, and twice that with the new factor."""
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="14", Smart_Eligible="N", Phases="3"))
    run(june(8))
    market.sites(site(MPRN, "2025-01-01", MEC="4"))
    replace(market, "--approve")
    change = parameter_changes.draft(parameters.EXPORT_FACTOR, "70", june(1), "A test", SERVER)
    assert change.effect[0][3] == [["S01", "1", "3.3", "6.5", "3.3"]]
