"""The effects shown before the parameters of credits and estimates change."""

from datetime import date

from cssp import parameters
from portal.access.scope import SERVER
from portal.operations import parameter_changes
from tests.cssp.support import A, B, row


def effect(parameter, value, day):
    return [rows for *_, rows in parameter_changes.draft(parameter, value, day, "A test", SERVER).effect]


def test_the_divisor_shows_the_suspended_sites_bills_and_an_example(desk):
    desk.sites(A, B)
    desk.submit([row(A)])
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"], [B, "1S", "2020-05-01", "2020-05-31"])
    bills, example = effect(parameters.DIVISOR, "360", date(2020, 5, 31))
    assert (bills, example) == ([["S01", "1", "0"]], [["Old", "82.19"], ["New", "83.33"]])
    assert effect(parameters.DIVISOR, "360", date(2020, 6, 1))[0] == []
    desk.at("2020-08-10").rates()
    desk.credit("INV1")
    assert effect(parameters.DIVISOR, "360", date(2020, 5, 31))[0] == [["S01", "0", "1"]]


def test_the_base_period_shows_the_suspended_sites(desk):
    desk.sites(A, B)
    desk.submit([row(A)])
    assert effect(parameters.BASE_PERIOD, "60", date(2020, 5, 1)) == [[["S01", "1"]]]
