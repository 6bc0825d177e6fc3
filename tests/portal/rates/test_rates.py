from datetime import date
from decimal import Decimal

import pytest

from portal.rates.queries import Rate, timeline
from portal.refusal import Refusal
from tests.support.market import body, csv_rows

YEAR = {"DUoS Group": "DG6", "From": "2025-01-01", "To": "2025-12-31", "Standing Charge": "730", "VAT Percent": "13.5%"}


def test_each_charge_comes_from_the_latest_row_that_gives_it(market):
    market.load("duos-rates", [YEAR])
    market.load(
        "duos-rates", [{"DUoS Group": "dg6", "From": "2025-07-01", "To": "2026-06-30", "Standing Charge": "€800"}]
    )
    rate_on = timeline("DG6")
    assert rate_on(date(2024, 12, 31)) == Rate()
    assert rate_on(date(2025, 6, 30)) == Rate(730, None, None, Decimal("13.5"))
    assert rate_on(date(2025, 7, 1)) == Rate(800, None, None, Decimal("13.5"))
    assert rate_on(date(2026, 6, 30)) == Rate(800)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Standing Charge": "731"}, "Row 3, Standing Charge: row 2 gives another value"),
        ({"To": "2024-01-01"}, "Row 3, To: 2024-01-01 is before From"),
        ({"Standing Charge": "", "VAT Percent": ""}, "Row 3: the row has no charge"),
        ({"DUoS Group": "DG5", "VAT Percent": "0.135"}, "Row 3, VAT Percent: this looks like a fraction"),
        ({"DUoS Group": "T711"}, "Row 3, DUoS Group: T711 is a DUoS group in NI"),
    ],
)
def test_a_bad_row_refuses_the_file(market, people, change, cause):
    with pytest.raises(Refusal, match=cause):
        market.load("duos-rates", [YEAR, YEAR | change], people.mrso.scope)
    assert timeline("DG6")(date(2025, 6, 1)) == Rate()


def test_staff_see_their_own_markets_rates(market, people):
    market.load("duos-rates", [YEAR, YEAR | {"DUoS Group": "T711"}])
    (row,) = csv_rows(body(people.nie.get("/rates/?download=csv")))
    assert (row["DUoS Group"], row["Standing Charge"]) == ("T711", "730")
    assert people.owner.get("/rates/").status_code == 403


def test_a_rate_counts_as_a_change_if_it_differs_on_any_of_its_days(market):
    market.load("duos-rates", [YEAR])
    assert "Rates already in force: 1" in market.load("duos-rates", [YEAR | {"From": "2025-02-01"}]).summary
    market.load("duos-rates", [YEAR | {"From": "2025-06-01", "To": "2025-06-01", "Standing Charge": "73"}])
    assert "Rates recorded: 1" in market.load("duos-rates", [YEAR]).summary
    assert timeline("DG6")(date(2025, 6, 1)).standing_charge == 730
    assert "Rates recorded: 1" in market.load("duos-rates", [YEAR | {"To": "2026-01-01"}]).summary
