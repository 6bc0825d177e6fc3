"""The 345s and the warnings of replaced days. On 7 June the site was issued with 20 kWh, and a reading of 520."""

from decimal import Decimal

import pytest

from exports.models import DoubtedRead
from exports.register_read_rules import Doubt
from exports.runs import decisions
from tests.exports.replacements.support import issue, received, replace
from tests.exports.support import MPRN, june, load_reads, reads, register, run, solar
from tests.support import snapshots
from tests.support.market import site
from tests.support.tampering import faults

DAY = june(7)


@pytest.fixture(autouse=True)
@snapshots.shared
def issued(market, smart):
    load_reads(market, register(june(6), 500) + register(DAY, 520))
    issue(market)
    market.new_files("S01")


def readings(market, supplier="S01"):
    return [reading for kind, _, reading in received(market, supplier) if kind == "345"]


def doubts():
    return sorted((row.read_date.day, Doubt(row.doubt)) for row in DoubtedRead.unscoped.all())


@pytest.mark.parametrize("supplier", ["S01", "S02"])
def test_a_withdrawn_day_comes_back_with_its_345(market, supplier):
    market.sites(site(MPRN, june(1), MEC="none"))
    replace(market, "--approve")
    market.sites(site(MPRN, june(1), MEC="4", Supplier=supplier))
    replace(market, "--approve")
    assert (readings(market, supplier), faults()) == ([520], [])


def test_a_reading_that_changes_after_the_approval_does_not_go_by_itself(market):
    load_reads(market, reads(DAY, solar("1.99")))
    replace(market, "--approve")
    load_reads(market, register(DAY, "519.9"))
    market.sites(site(MPRN, june(1), Supplier="S02"))
    run(june(8))
    assert (readings(market), readings(market, "S02"), faults()) == ([], [520], [])


def test_a_held_reading_that_staff_accept_as_its_day_moves_goes_once(market):
    load_reads(market, reads(DAY, solar(1)) + register(DAY, 400))
    replace(market, "--approve")
    assert (received(market)[1:], doubts()) == ([("344", 2, ("VVAK", 10))], [(7, Doubt.REGISTER_RAN_BACKWARDS)])
    decisions.accept_register_read(MPRN, DAY, "aoife")
    market.sites(site(MPRN, june(1), Supplier="S02"))
    run(june(8))
    assert (readings(market), readings(market, "S02"), faults()) == ([], [400], [])


class TestTheNextDaysReadingIsHeldBack:
    """It is 519, which is below the wrong reading of 520, but too near to put any half-hours in doubt."""

    @pytest.fixture(autouse=True)
    def held_back(self, market, issued):
        load_reads(market, reads(june(8), solar("0.05")) + register(june(8), 519))
        run(june(9))
        assert (readings(market), doubts()) == ([], [(8, Doubt.REGISTER_RAN_BACKWARDS)])

    def test_it_goes_once_the_wrong_reading_is_replaced(self, market):
        load_reads(market, reads(DAY, solar("1.85")) + register(DAY, "518.5"))
        replace(market, "--approve")
        run(june(9))
        assert (readings(market), doubts(), faults()) == ([Decimal("518.5"), 519], [], [])

    @pytest.mark.parametrize("fact", [{"Serial": "8"}, {"MEC": "none"}])
    def test_it_leaves_the_queue_when_its_day_is_no_longer_actual(self, market, fact):
        market.sites(site(MPRN, june(8), **fact))
        replace(market, "--approve")
        assert (readings(market), doubts()) == ([], [])


def test_the_warnings_are_those_of_the_new_value(market):
    load_reads(market, reads(june(8), solar("1.1")) + register(june(8), 530))
    run(june(9))
    assert doubts() == [(8, Doubt.REGISTER_DISAGREES)]
    load_reads(market, reads(june(8), ["2", *solar("0.9")[1:]]))
    replace(market, "--approve")
    assert doubts() == [(8, Doubt.EXPORT_AT_NIGHT)]
