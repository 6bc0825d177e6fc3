from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction

from portal.operations.models import AuditEvent
from portal.register import queries
from portal.register.models import Change, Entry, FactPeriod
from tests.support.market import site
from tests.support.pages import downloaded, listed, save, seal, set_today, words

MPRN, NORTHERN = 10_000_000_001, 81_000_000_001
LIST = "/register/meter-points/"
PAGE = f"{LIST}{MPRN}/"


@pytest.fixture(autouse=True)
def _sites(market, monkeypatch):
    set_today(monkeypatch, date(2025, 6, 20))
    market.sites(
        site(MPRN, "2025-01-01", Supplier="S01", MEC="5.5", Serial="OLD1"),
        site(NORTHERN, "2025-01-01", Supplier="N01"),
    )


def on(day, mprn=MPRN):
    return queries.facts_on([mprn], date.fromisoformat(day))[mprn]


@pytest.mark.parametrize("mec", ["5.5000000", "0.0000001", "123456789.1234567", "999999999.9999999"])
def test_every_access_system_shows_an_mec_to_seven_decimals(market, people, mec):
    market.sites(site(MPRN, "2025-02-01", MEC=mec, DUoS_Group="DG1"))
    market.command("issue_customer_lists")
    assert f"(MEC) {mec} kW" in words(people.owner.get(PAGE))
    assert listed(people.owner, LIST, "MEC (kW)") == [mec]
    assert people.owner.api.get(f"/api/v1/meter-points/{MPRN}/").json()["mec_kw"] == mec
    assert f",{mec},".encode() in market.new_files("S01", "DOM_CUST")[0].read()


def test_the_store_compares_mecs_as_numbers(market):
    market.sites(site(MPRN + 1, "2025-01-01", MEC="10"), site(MPRN + 2, "2025-01-01", MEC="0.0000001"))

    def matches(**condition):
        return sorted(period.mprn - MPRN for period in FactPeriod.unscoped.filter(**condition))

    assert (matches(mec_kw__lt=6), matches(mec_kw__gt=Decimal("1E-7")), matches(mec_kw=Decimal("5.50"))) == (
        [0, 2],
        [0, 1],
        [0],
    )


@pytest.mark.parametrize(
    ("person", "mprns"),
    [
        ("owner", [MPRN]),
        ("outsider", []),
        ("ni_owner", [NORTHERN]),
        ("esbn", [MPRN]),
        ("nie", [NORTHERN]),
        ("auditor", [MPRN, NORTHERN]),
    ],
)
def test_each_user_reaches_only_their_own_meter_points(people, person, mprns):
    client = getattr(people, person)
    assert listed(client, LIST) == [str(mprn) for mprn in mprns]
    assert [int(row["mprn"]) for row in client.api.get("/api/v1/meter-points/").json()["results"]] == mprns
    for mprn in (MPRN, NORTHERN, MPRN + 9, 10**30):
        expected = 200 if mprn in mprns else 404
        assert client.get(f"{LIST}{mprn}/").status_code == expected
        assert client.api.get(f"/api/v1/meter-points/{mprn}/").status_code == expected
        assert client.api.get(f"/api/v1/meter-points/{mprn}/timeline/").status_code == expected


def test_a_supplier_sees_only_the_facts_of_its_own_days(market, people):
    market.sites(site(MPRN, "2025-03-01", Supplier="S02", MEC="3.3", Serial="NEW2"))
    former, present = words(people.owner.get(PAGE)), words(people.outsider.get(PAGE))
    assert "OLD1" in former
    assert "NEW2" in present
    assert not any(secret in former for secret in ("S02", "Second Supply", "NEW2", "3.3000000", "File "))
    assert not any(secret in present for secret in ("S01", "First Supply", "OLD1", "5.5000000"))
    assert listed(people.owner, LIST, "State") == ["Until 28 Feb 2025"]
    enquiry = f"/api/v1/meter-points/{MPRN}/"
    assert people.owner.api.get(enquiry).status_code == 404
    assert people.owner.api.get(f"{enquiry}?date=2025-02-28").json()["last_day"] == "2025-02-28"
    assert [period["supplier"] for period in people.outsider.api.get(f"{enquiry}timeline/").json()] == ["S02"]


def test_the_list_has_one_row_for_a_site_however_many_periods_it_has(market, people):
    market.sites(
        site(MPRN, "2025-02-01", MEC="3"),
        site(MPRN, "2025-07-01", Supplier="S02"),
        site(MPRN, "2025-08-01", MEC="4"),
    )
    for client in (people.esbn, people.owner, people.agent):
        assert listed(client, LIST, "MEC (kW)") == ["3.0000000"]
    assert listed(people.outsider, LIST, "State") == ["From 1 Jul 2025"]
    assert listed(people.esbn, f"{LIST}?serial=00old1&mec=generator&q=10000") == [str(MPRN)]
    assert listed(people.esbn, f"{LIST}?mec=none") == []


def test_the_list_is_narrowed_by_todays_metering_and_code(market, people):
    market.sites(
        site(MPRN + 1, "2025-01-01", Supplier="S01", Metering="QH"),
        site(MPRN + 2, "2025-01-01", Supplier="S01", Metering="NQH MD") | {"Non Participation": "02"},
        site(MPRN + 3, "2025-01-01", Supplier="S01", Metering="QH"),
        site(MPRN + 3, "2025-06-01", Metering="NQH"),
    )
    for query, matches in {"metering=NQH": [0, 3], "metering=QH": [1], "metering=NQH+MD": [2], "code=02": [2]}.items():
        assert listed(people.owner, f"{LIST}?{query}") == [str(MPRN + n) for n in matches]
    assert listed(people.outsider, f"{LIST}?code=02") == []


def test_a_suppliers_mec_list_leaves_out_qh_sites_and_those_with_no_mec(market, people):
    market.sites(
        site(MPRN + 1, "2025-01-01", Supplier="S01", MEC="40", Metering="QH"),
        site(MPRN + 2, "2025-01-01", Supplier="S01"),
        site(MPRN + 3, "2025-01-01", Supplier="S02", MEC="4"),
        site(MPRN + 4, "2025-01-01", Supplier="S01", MEC="11", Phases="3"),
    )
    rows = downloaded(people.owner, "/register/sites-with-an-mec/")
    assert [(int(r["MPRN"]), r["Class"]) for r in rows] == [(MPRN, "Microgeneration"), (MPRN + 4, "Minigeneration")]
    answer = people.owner.api.get("/api/v1/meter-points/?with_mec=true&limit=1").json()
    rest = people.owner.api.get(f"/api/v1/meter-points/?with_mec=true&cursor={answer['cursor']}").json()
    assert [int(row["mprn"]) for row in answer["results"] + rest["results"]] == [MPRN, MPRN + 4]


def test_staff_list_the_suppliers_of_their_market(people):
    assert listed(people.nie, "/register/suppliers/", "Supplier ID") == ["N01", "N02"]


def test_a_preview_saves_nothing_and_confirming_it_records_who_and_why(people):
    fields = {"effective_from": "2025-06-01", "energised": "N", "reason": "<b>Fire</b>"}
    preview = people.esbn.post(f"{PAGE}energisation/", fields)
    assert "From 1 Jun 2025 Energised changes from Yes to No." in words(preview)
    assert on("2025-06-01").energised
    people.esbn.post(f"{PAGE}energisation/", fields | {"confirm": seal(preview)})
    assert (on("2025-05-31").energised, on("2025-06-01").energised) == (True, False)
    assert "1 Jun 2025 Energised Yes No Entered by esbn. <b>Fire</b>" in words(people.auditor.get(PAGE))
    assert listed(people.esbn, f"{PAGE}history/", "By") == ["esbn", *["the server"] * 3]
    assert AuditEvent.unscoped.filter(action="Changed a meter point", actor="esbn").count() == 1


@pytest.mark.parametrize("between", ["site changed", "form changed"])
def test_a_preview_is_not_saved_once_it_is_out_of_date(market, people, between):
    fields = {"effective_from": "2025-06-01", "supplier": "S02"}
    confirm = seal(people.esbn.post(f"{PAGE}supplier/", fields))
    if between == "site changed":
        market.sites(site(MPRN, "2025-02-01", MIC="16"))
    else:
        fields["effective_from"] = "2025-05-01"
    again = people.esbn.post(f"{PAGE}supplier/", fields | {"confirm": confirm})
    assert "Nothing was saved" in words(again)
    assert on("2025-06-01").supplier_id == "S01"
    people.esbn.post(f"{PAGE}supplier/", fields | {"confirm": seal(again)})
    assert on("2025-06-01").supplier_id == "S02"


def test_a_change_of_supplier_is_backdated_and_cancelled(people):
    assert "no change of supplier to cancel" in words(people.mrso.get(f"{PAGE}supplier/cancel/", follow=True))
    save(people.mrso, f"{PAGE}supplier/", effective_from="2025-03-01", supplier="S02")
    assert on("2025-03-01").supplier_id == "S02"
    save(people.mrso, f"{PAGE}supplier/cancel/", change="2025-03-01")
    assert [period.supplier_id for period in FactPeriod.unscoped.filter(mprn=MPRN)] == ["S01"]


@pytest.mark.parametrize(
    ("page", "fields"),
    [
        ("supplier", {"supplier": "S02"}),
        ("energisation", {"energised": "N"}),
        ("meter", {"work": "installed", "serial": "7"}),
        ("eligibility", {"eligible": "N", "reason": "No signal"}),
        ("non-participation", {"code": "03"}),
    ],
)
def test_an_unlikely_date_is_refused_or_must_be_confirmed(people, page, fields):
    def saved(day, **more):
        form = fields | {"effective_from": day}
        confirm = seal(people.esbn.post(f"{PAGE}{page}/", form))
        return people.esbn.post(f"{PAGE}{page}/", form | {"confirm": confirm} | more)

    assert "too far ahead" in words(people.esbn.post(f"{PAGE}{page}/", fields | {"effective_from": "2030-06-20"}))
    assert "Nothing was saved. 20 April 2025 is 61 days ago" in words(saved("2025-04-20"))
    assert "20 August 2025 is 61 days from now" in words(saved("2025-08-20", confirmed_date="2025-04-20"))
    assert Change.objects.count() == 1
    assert saved("2025-08-20", confirmed_date="2025-08-20").status_code == 302
    assert saved("2025-04-21").status_code == 302
    assert AuditEvent.unscoped.get(action="Confirmed a date").actor == "esbn"


def test_a_meter_is_installed_exchanged_and_removed(people):
    for day, work, serial in (("02-01", "installed", "0011"), ("03-01", "exchanged", "12"), ("04-01", "removed", "")):
        save(people.esbn, f"{PAGE}meter/", effective_from=f"2025-{day}", work=work, serial=serial)
    matches = [on(f"2025-0{month}-01") for month in (1, 2, 3, 4)]
    assert [(f.meter, f.serial) for f in matches] == [
        ("legacy", "OLD1"),
        ("smart", "11"),
        ("smart", "12"),
        ("legacy", ""),
    ]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"code": "02"}, "02"),
        ({"code": "03"}, "03"),
        ({"code": "04", "responsible": "N", "reason": "Customer away"}, "04"),
        ({"code": "04", "responsible": "Y", "reason": "No crew"}, "04-ESBN"),
    ],
)
def test_a_non_participation_code_is_set_and_cleared(people, fields, code):
    save(people.esbn, f"{PAGE}non-participation/", effective_from="2025-06-20", **fields)
    save(people.esbn, f"{PAGE}non-participation/", effective_from="2025-06-25", code="none")
    assert (on("2025-06-24").non_participation, on("2025-06-25").non_participation) == (code, "")


def test_eligibility_for_a_smart_meter_is_recorded(people):
    save(people.esbn, f"{PAGE}eligibility/", effective_from="2025-06-20", eligible="N", reason="No signal")
    assert not on("2025-06-20").smart_eligible


@pytest.mark.parametrize(
    ("page", "fields", "cause"),
    [
        ("non-participation", {"code": "04", "reason": "Storm"}, "Say whether ESBN is responsible"),
        ("non-participation", {"code": "04", "responsible": "Y"}, "Give the reason"),
        ("non-participation", {"code": "02"}, "Give the reason"),
        ("non-participation", {"code": "none"}, "already has this value"),
        ("meter", {"work": "removed"}, "has no smart meter"),
        ("meter", {"work": "installed"}, "Give the new meter's serial"),
        ("meter", {"work": "exchanged", "serial": "old1"}, "the current meter's serial"),
        ("energisation", {"energised": "N", "effective_from": "2024-12-31"}, "record begins on 1 January 2025"),
        ("supplier", {"supplier": "N01"}, "Select a valid choice"),
    ],
)
def test_a_wrong_change_is_refused_with_its_cause(people, page, fields, cause):
    answer = people.esbn.post(f"{PAGE}{page}/", {"effective_from": "2025-06-01", "confirm": "x"} | fields)
    assert cause in words(answer)
    assert Change.objects.count() == 1


def test_staff_change_only_their_own_market(people):
    fields = {"effective_from": "2025-06-01", "energised": "N"}
    assert people.nie.post(f"{PAGE}energisation/", fields).status_code == 404
    assert people.esbn.post(f"{LIST}{NORTHERN}/energisation/", fields).status_code == 404
    assert people.admin.get(f"{LIST}{NORTHERN}/non-participation/").status_code == 404
    assert {c.post(f"{PAGE}energisation/", fields).status_code for c in (people.owner, people.auditor)} == {403}
    assert "301" not in save(people.nie, f"{LIST}{NORTHERN}/energisation/", **fields)
    assert not on("2025-06-01", NORTHERN).energised


@pytest.mark.parametrize("rows", [lambda: Entry.unscoped.update(mprn=1), lambda: Change.objects.update(actor="x")])
def test_the_store_refuses_to_alter_what_was_recorded(rows):
    with pytest.raises(IntegrityError, match="are final"), transaction.atomic():
        rows()
