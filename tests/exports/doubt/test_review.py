from decimal import Decimal

import pytest
from django.core.management import call_command

from exports import parameters
from exports.models import DayRead
from portal.access.scope import SERVER
from tests.exports.doubt.support import DEEMED_KWH, report, small_nation
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, solar
from tests.support.market import site
from tests.support.pages import words

HOLED = [None, *solar(2)[1:]]


def unpaid(market, *options):
    return {int(r["MPRN"]) - MPRN: (Decimal(r["Export kWh"]), r["Cause"]) for r in report(market, "unpaid", *options)}


def discrepancies(market, *options):
    rows = report(market, "discrepancies", *options)
    return [(int(r["Read Date"][-2:]), Decimal(r["Issued kWh"]), Decimal(r["Now kWh"]), r["Cause"]) for r in rows]


class TestUnpaid:
    def test_each_cause_is_listed_until_the_register_is_put_right(self, market):
        faults = [{"Energised": "N"}, {"Supplier": ""}, {"Meter": "legacy"}, {"MEC": ""}, {}]
        market.sites(*(site(MPRN + n, june(1), **SMART | fault) for n, fault in enumerate(faults)))
        load_reads(market, [row for n in range(6) for d in (7, 8) for row in reads(june(d), solar(2), MPRN + n)])
        assert unpaid(market) == {
            0: (40, "De-energised"),
            1: (40, "No supplier is registered"),
            2: (40, "Recorded as a legacy meter, waiting for a smart one"),
            3: (40, "No MEC"),
            5: (40, "Not in the register"),
        }
        assert unpaid(market, "--supplier", "S01", "--from", june(8)).keys() == {0, 2, 3}
        assert unpaid(market, "--supplier", "S02") == {}
        market.sites(*(site(MPRN + n, june(8), **SMART, Energised="Y") for n in range(6)))
        assert {n: kwh for n, (kwh, _) in unpaid(market).items()} == dict.fromkeys((0, 1, 2, 3, 5), 20)

    def test_a_site_that_exports_nothing_is_not_listed(self, market):
        load_reads(market, reads(june(7), solar(2)))
        load_reads(market, reads(june(7), "0"))
        assert unpaid(market) == {}

    def test_a_withdrawn_day_is_unpaid_but_one_that_stays_issued_is_a_discrepancy(self, market, smart):
        load_reads(market, reads(june(7), solar(2)) + reads(june(8), solar(1)))
        run(june(8)), run(june(9))
        market.sites(site(MPRN, june(7), MEC="none"), site(MPRN, june(8), Non_Participation="02"))
        assert [kwh for kwh, _ in unpaid(market).values()] == [10]
        assert discrepancies(market) == [(7, 20, 0, "A fact of the meter point was corrected: nothing is due (No MEC)")]

    def test_a_shorter_wait_for_a_meter_takes_days_off_it(self, market):
        market.sites(site(MPRN, june(1), **SMART | {"Meter": "legacy"}))
        load_reads(market, reads(june(7), solar(2)) + reads(june(8), solar(1)))
        parameters.METER_WAIT.set("7", june(1), SERVER)
        run(june(9))
        assert [kwh for kwh, _ in unpaid(market).values()] == [20]


class TestDiscrepancies:
    def test_a_mistyped_mec_is_listed_for_whoever_holds_the_day(self, market, people):
        """14 kW is deemed at 0.475 kW."""
        market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="14", Smart_Eligible="N"))
        run(june(8))
        market.sites(site(MPRN, "2025-01-01", MEC="4"))
        row = (7, Decimal("11.4"), DEEMED_KWH, "The MEC was corrected: it would be deemed")
        assert discrepancies(market) == discrepancies(market, "--supplier", "S01") == [row]
        assert "would now give it 3.264 kWh" in words(people.owner.get(f"/exports/why/{MPRN}/{june(7)}/"))
        assert "1 issued day in the last 30 days has a discrepancy" in words(people.owner.get("/"))
        market.sites(site(MPRN, june(1), Supplier="S02"))
        assert discrepancies(market, "--supplier", "S01") == discrepancies(market, "--supplier", "S02") == []
        run(june(8))
        assert (discrepancies(market, "--supplier", "S01"), discrepancies(market, "--supplier", "S02")) == ([], [row])
        market.sites(site(MPRN, "2025-01-01", MEC="14"))
        assert discrepancies(market) == []

    @pytest.mark.parametrize(
        ("first", "issued_kwh", "cause"),
        [
            (HOLED, DEEMED_KWH, "A deemed value is never replaced with an actual one"),
            (solar(1), 10, "The meter data was corrected: it would be actual"),
        ],
    )
    def test_late_data(self, market, smart, first, issued_kwh, cause):
        load_reads(market, reads(june(7), first))
        run(june(8))
        load_reads(market, reads(june(7), solar(2)))
        assert discrepancies(market) == [(7, issued_kwh, 20, cause)]

    def test_late_data_that_is_doubted_counts_only_once_it_is_borne_out(self, market, smart):
        load_reads(market, reads(june(7), HOLED) + register(june(6), 500) + register(june(7), 500))
        run(june(8))
        load_reads(market, reads(june(7), solar(2)))
        assert discrepancies(market) == []
        load_reads(market, reads(june(8), solar(2)) + register(june(8), 540))
        assert [row[:3] for row in discrepancies(market)] == [(7, DEEMED_KWH, 20)]

    def test_a_day_deemed_for_a_doubt_is_listed_when_its_register_is_corrected(self, market, smart):
        load_reads(market, reads(june(7), solar(2)) + register(june(6), 500) + register(june(7), 502))
        run(june(8)), run(june(14))
        assert discrepancies(market) == []
        load_reads(market, register(june(7), 520))
        assert [row[:3] for row in discrepancies(market)] == [(7, DEEMED_KWH, 20)]

    def test_a_late_feed_of_zeros_is_no_discrepancy(self, market):
        sites = small_nation(market)
        load_reads(market, [row for n in sites for row in reads(june(7), solar(2), MPRN + n)])
        run(june(8))
        load_reads(market, [row for n in sites for row in reads(june(7), "0", MPRN + n)])
        assert discrepancies(market) == []

    def test_a_backdated_factor_makes_one_of_each_deemed_day(self, market, smart):
        load_reads(market, reads(june(7), HOLED))
        run(june(8))
        parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
        market.work()
        row = (7, DEEMED_KWH, Decimal("6.528"), "A parameter was changed: it would be deemed")
        assert discrepancies(market) == [row]


@pytest.mark.slow
def test_a_store_of_format_version_1_has_both_lists_after_its_next_run(transactional_db, market, smart):
    load_reads(market, reads(june(7), HOLED) + reads(june(7), solar(1), MPRN + 1))
    run(june(8))
    load_reads(market, reads(june(7), solar(2)))
    try:
        call_command("migrate", "exports", "0003_open_for_register", verbosity=0)
    finally:
        call_command("migrate", verbosity=0)
    assert (unpaid(market), set(DayRead.unscoped.values_list("sum_w", flat=True))) == ({}, {None})
    run(june(8))
    assert unpaid(market) == {1: (10, "Not in the register")}
    assert [row[:3] for row in discrepancies(market)] == [(7, DEEMED_KWH, 20)]
