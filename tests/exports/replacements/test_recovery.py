"""Replacements that a lost store had sent come back from the suppliers' copies."""

from decimal import Decimal

import pytest

from exports.models import SiteDay
from tests.exports.replacements.support import held, replace
from tests.exports.support import MPRN, june, run
from tests.support.market import site
from tests.support.restoring import listed, lost
from tests.support.tampering import faults


@pytest.mark.usefixtures("ids_put_back")
def test_a_day_that_a_run_cancelled_and_a_replacement_brought_back_with_another_value(market, tmp_path):
    """At 8 kW a day is deemed at 0.272 kW."""
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="4", Smart_Eligible="N"))
    run(june(8))
    with lost(tmp_path / "copies"):
        market.sites(site(MPRN, june(1), Supplier="S02", MEC="none"))
        run(june(8))
        market.sites(site(MPRN, june(1), MEC="8"))
        replace(market, "--approve")
    market.sites(site(MPRN, june(1), Supplier="S02", MEC="8"))
    assert "No files were left out" in market.command("recover_files", tmp_path / "copies")
    assert (held("S01"), held("S02")) == ({}, {(MPRN, june(7)): ("DEEM", Decimal("6.528"))})
    assert list(SiteDay.unscoped.current().values_list("holder_id", "sum_w")) == [("S02", 48 * 272)]
    before = listed()
    run(june(8))
    assert "nothing to replace" in replace(market, "--approve")
    assert (listed(), faults()) == (before, [])
