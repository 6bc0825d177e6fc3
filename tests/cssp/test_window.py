from datetime import UTC, date, datetime

import pytest

from cssp.rules import window
from portal.market.clock import IRELAND

SCHEME = [(date(2020, 5, 1), date(2020, 7, 31))]
NAMES = {"S01": "First Supply", "S02": "Second Supply"}


@pytest.mark.parametrize(
    ("moment", "cause", "opens_on"),
    [
        ("2020-05-05 00:00", "", "2020-05-05"),
        ("2020-05-05 12:00", "", "2020-05-05"),
        ("2020-05-05 12:00:01", "until 12:00", "2020-05-06"),
        ("2020-05-01 15:00", "until 12:00", "2020-05-05"),
        ("2020-05-02 09:00", "Saturday", "2020-05-05"),
        ("2020-05-04 09:00", "public holiday", "2020-05-05"),
        ("2020-04-30 09:00", "No scheme", "2020-05-01"),
        ("2020-07-31 12:00", "", "2020-07-31"),
        ("2020-07-31 12:01", "until 12:00", None),
        ("2020-08-04 09:00", "No scheme", None),
    ],
)
def test_the_window_is_open_until_noon_on_the_schemes_working_days(moment, cause, opens_on):
    found = window.window_at(datetime.fromisoformat(moment).replace(tzinfo=IRELAND), SCHEME, is_used=False)
    assert found.is_open == (not cause)
    assert cause in found.shut_because
    assert found.opens_on == (opens_on and date.fromisoformat(opens_on))


def test_noon_is_irish_noon():
    assert not window.window_at(datetime(2020, 5, 5, 11, 30, tzinfo=UTC), SCHEME, is_used=False).is_open


def test_a_used_day_opens_next_on_the_following_working_day():
    found = window.window_at(datetime(2020, 5, 29, 9, tzinfo=IRELAND), SCHEME, is_used=True)
    assert "already been processed" in found.shut_because
    assert found.opens_on == date(2020, 6, 2)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("CSSP 200505 S01 First Supply.xlsx", ""),
        ("cssp_200505_s01_First_Supply_Ltd (2).XLSX", ""),
        ("CSSP 200505 S01 Éire Fuinneamh.xlsx", ""),
        ("CSSP 200504 S01 First Supply.xlsx", "date in the file's name"),
        ("CSSP 050520 S01 First Supply.xlsx", "date in the file's name"),
        ("CSSP 200505 S02 Second Supply.xlsx", "supplier ID S02"),
        ("CSSP 200505 S01 S02 First Supply.xlsx", "more than one supplier ID"),
        ("CSSP 200505 S01 Second Supply.xlsx", "another supplier's name"),
        ("CSSP 200505 S01.xlsx", "not in the form"),
        ("CSSP 200505 S01 First Supply.xlsm", "not in the form"),
    ],
)
def test_a_files_name_gives_its_day_and_its_one_supplier(name, cause):
    fault = window.name_fault(name, date(2020, 5, 5), "S01", NAMES)
    assert bool(fault) == bool(cause)
    assert cause in fault
    assert not fault or "“CSSP 200505 S01 First Supply.xlsx”" in fault


def test_the_name_that_we_give_is_one_that_we_take():
    name = window.file_name(date(2020, 5, 5), "S01", 'A/B "Power"')
    assert name == "CSSP 200505 S01 A B Power.xlsx"
    assert not window.name_fault(name, date(2020, 5, 5), "S01", {"S01": 'A/B "Power"'})
