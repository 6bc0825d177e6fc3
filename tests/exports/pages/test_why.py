from collections import defaultdict
from datetime import date

import pytest
from django.db import IntegrityError, transaction
from lxml import html

from exports import parameters
from exports.explanations.causes import Cause
from exports.explanations.days import Status
from exports.explanations.sentences import WORDING
from exports.models import IssuedRegister, Move, SiteDay
from exports.rules import Reason
from portal.access.scope import SERVER
from tests.exports.support import AUTUMN, DAY, MPRN, SMART, june, load_reads, reads, register, run
from tests.support.market import site
from tests.support.pages import set_today, words

DAYS = f"/api/v1/meter-points/{MPRN}/site-days/"
LEGACY = {"Supplier": "S01", "MEC": "1.8"}


def why(client, day, mprn=MPRN):
    return client.get(f"/exports/why/{mprn}/{day}/")


def test_every_reason_has_its_words():
    assert set(WORDING) == set(Reason)


def test_every_status_is_one_of_five_states_and_every_cause_has_a_label():
    states = defaultdict(set)
    for status in Status:
        states[Cause(status).state.label].add(status.value)
    assert states == {
        "Actual": {"actual"},
        "Deemed": {"deemed"},
        "Waiting": {"waiting", "next-run", "needs-backfill", "not-in-history", "withdrawn"},
        "On hold": {"doubted", "held"},
        "Not due": {"not-due", "to-come"},
    }
    assert all(Cause(Status.NOT_DUE, reason).label for reason in Reason if reason != Reason.METERED)


def test_an_actual_day_shows_its_rule_inputs_and_files(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load = load_reads(market, reads(june(19), "1.5") + register(june(19), "100"))
    run(june(20))
    text = words(why(people.owner, june(19)))
    for expected in (
        "36.000 kWh",
        "Actual export was issued for 19 June 2025",
        "WP0031 point 32",
        "344_S01_20250620_0001.xml",
        "345_S01_20250620_0001.xml",
        "48 of 48",
        "23:30 1.500",
    ):
        assert expected in text
    assert load.name not in text
    assert load.name in words(why(people.esbn, june(19)))
    (day,) = people.owner.api.get(f"{DAYS}?from=2025-06-19&to=2025-06-19").json()
    assert (day["status"], day["reason"], day["export_kwh"]) == ("actual", "ACTUAL", "36.0000")
    assert (day["intervals_kw"], day["register_kwh"], day["mec_kw"]) == (["1.500"] * 48, "100.000", "4.0000000")


@pytest.mark.parametrize(
    ("facts", "day", "expected"),
    [
        (LEGACY, june(19), "Deemed export starts on 29 August 2025 unless a smart meter is installed"),
        (LEGACY, date(2025, 4, 30), "not in the register for that day"),
        (LEGACY, date(2025, 8, 29), "Deemed export will be due for 29 August 2025"),
        (SMART, june(19), "Otherwise the run of 26 June 2025 will deem it"),
        (SMART, june(1), "must run a backfill to issue this day"),
        (SMART | {"MEC": ""}, june(19), "processes the customer's NC6 or NC7 form"),
        (SMART | {"MEC": "0.0000001"}, june(19), "WP0031 point 29"),
        (SMART | {"Energised": "N"}, june(19), "from the day of re-energisation"),
        (LEGACY | {"Non Participation": "03"}, june(19), "from the day that a smart meter is installed"),
        (LEGACY | {"MCC": "MCC02"}, june(19), "9.7 % capacity factor × 35 % export factor = 0.061 kW"),
    ],
)
def test_a_day_on_which_nothing_was_sent_says_why_and_what_comes_next(market, people, facts, day, expected):
    market.sites(site(MPRN, "2025-05-01", **facts))
    assert expected in words(why(people.esbn, day))


def test_the_start_of_deeming_follows_a_dated_parameter(market, people):
    market.sites(site(MPRN, "2025-05-01", **LEGACY))
    parameters.METER_WAIT.set("30", date(2025, 7, 10), SERVER)
    assert "Deemed export starts on 10 July 2025" in words(why(people.owner, june(19)))


def test_an_issued_day_is_explained_as_it_was_decided(market, people):
    market.sites(site(MPRN, "2025-01-01", **LEGACY, MCC="MCC02"))
    run(june(20))
    parameters.EXPORT_FACTOR.set("70", june(1), SERVER)
    market.sites(site(MPRN, "2025-06-01", MEC="5", Meter="smart"))
    text = words(why(people.owner, june(19)))
    assert "because the site is not eligible for a smart meter" in text
    assert "1.8000000 kW × 9.7 % capacity factor × 35 % export factor = 0.061 kW" in text
    assert "The issued value applies unless ESB Networks replaces it" in text


def test_late_data_is_shown_as_late_and_changes_nothing(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(19), [None] + ["2"] * 47))
    run(june(20))
    assert "late data" not in words(why(people.owner, june(19)))
    load_reads(market, reads(june(19), "2"))
    text = words(why(people.owner, june(19)))
    assert "some half-hours were missing" in text
    assert "Meter data was received after the day was issued" in text
    assert "00:00 0.136 2.000" in text


def test_a_move_is_told_to_each_supplier_without_naming_the_other(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(18)) + register(june(18), "50"))
    run(june(19))
    market.sites(site(MPRN, june(18), Supplier="S02"))
    coming = words(why(people.outsider, june(18)))
    assert "withdraw it from another supplier and send the same values to S02" in coming
    calendar = words(people.outsider.get(f"/register/meter-points/{MPRN}/"))
    assert "18 June Waiting" in calendar
    assert "18 June: To be sent in the next run" in calendar
    assert "36.0" not in calendar + words(people.owner.get(f"/register/meter-points/{MPRN}/?month=2025-06"))
    run(june(20))
    gone, came = why(people.owner, june(18)), why(people.outsider, june(18))
    assert gone.status_code == 404
    assert "WITHDRAWN_S01_20250620_0001.csv" in words(gone)
    assert "344_S02_20250620_0001.xml" in words(came)
    assert "S02" not in words(gone)
    assert "S01" not in coming + words(came) + people.outsider.api.get(DAYS).content.decode()
    assert len(html.fromstring(came.content).xpath("//main//a[starts-with(@href, '/files/')]")) == 1
    assert [day["read_date"] for day in people.outsider.api.get(DAYS).json()] == ["2025-06-18", "2025-06-19"]
    assert people.owner.api.get(DAYS).json()[-1]["read_date"] == "2025-06-17"
    assert "Withdrawn from S01. Cause: Change of supplier" in words(why(people.esbn, june(18)))
    for model in (SiteDay, IssuedRegister, Move):
        with pytest.raises(IntegrityError, match="are final"), transaction.atomic():
            model.unscoped.all().delete()


def test_the_calendar_shows_each_kind_of_day_and_only_the_suppliers_own(market, people):
    market.sites(
        site(MPRN, "2025-01-01", **SMART | {"Supplier": "S02", "Energised": "N"}),
        site(MPRN, june(16), Supplier="S01"),
        site(MPRN, june(17), Energised="Y"),
    )
    load_reads(market, reads(june(18)))
    run(june(16))
    run(june(20))
    text = words(people.owner.get(f"/register/meter-points/{MPRN}/"))
    assert "15 Not yours 16 June Not due 17 June 3.3 kWh Deemed 18 June 36.0 kWh Actual 19 June Waiting" in text
    for in_key in ("meter. 1 36.000", "17 June: The day of re-energisation. 1 3.264", "19 June: No meter data yet. 1"):
        assert in_key in text
    assert "May 2025" in words(people.owner.get(f"/register/meter-points/{MPRN}/?month=2025-05"))
    assert "June 2025" in words(people.owner.get(f"/register/meter-points/{MPRN}/?month=9999-12"))


def test_the_long_day_has_fifty_half_hours(market, people, monkeypatch):
    set_today(monkeypatch, AUTUMN + DAY)
    market.sites(site(MPRN, "2025-01-01", **LEGACY, MCC="MCC02"))
    run(AUTUMN + DAY)
    page = why(people.owner, AUTUMN)
    assert len(html.fromstring(page.content).xpath("//rect")) == 50
    assert "1.525 kWh" in words(page)


def test_the_look_up_box_leads_to_the_day_or_says_what_is_wrong(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    query = {"mprn": "10 000 000 001", "date": "19/06/2025"}
    assert people.owner.get("/exports/why/", query).url == f"/exports/why/{MPRN}/2025-06-19/"
    for mprn in (MPRN, MPRN + 1):
        assert "is not one of your meter points" in words(people.outsider.get("/exports/why/", query | {"mprn": mprn}))
        assert why(people.outsider, june(19), mprn).status_code == 404
    assert people.outsider.api.get(DAYS).status_code == 404
    assert "is not an MPRN" in words(people.owner.get("/exports/why/", query | {"mprn": "12"}))
    assert {why(people.esbn, day).status_code for day in ("2025-02-30", "9999-12-31", "0001-01-01")} == {404}


@pytest.mark.parametrize("query", ["from=2025-06-02&to=2025-06-01", "from=2025-01-01&to=2025-06-01", "from=9999-12-31"])
def test_the_api_refuses_a_wrong_range(market, people, query):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    assert people.owner.api.get(f"{DAYS}?{query}").status_code == 400


def test_an_ntnp_on_a_smart_meter_promises_no_installation_and_once_cleared_counts_again(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(18)))
    run(june(19))
    market.sites(site(MPRN, june(1), Non_Participation="02"))
    run(june(19))
    assert "once ESB Networks ends the code" in words(why(people.owner, june(19)))
    text = words(why(people.owner, june(18)))
    assert "Not due The export for 18 June 2025 has been withdrawn" in text
    assert "settlement leaves it out" in text
    market.sites(site(MPRN, june(1), Non_Participation="none"))
    text = words(why(people.owner, june(18)))
    assert "Waiting The export for 18 June 2025 has been withdrawn" in text
    assert "settlement counts it again" in text


def test_a_held_back_register_read_is_no_longer_called_so_once_it_is_corrected(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, register(june(17), "100") + reads(june(18)) + register(june(18), "99"))
    run(june(19))
    assert "345 is on hold" in words(why(people.owner, june(18)))
    load_reads(market, register(june(18), "136"))
    text = words(why(people.owner, june(18)))
    assert "345 is on hold" not in text
    assert "The next run will check the day's register read" in text
