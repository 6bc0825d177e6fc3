"""S01's site was issued with 20 kWh and S02's with 30, and each really exported 10."""

from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps
from django.utils import timezone

from exports.models import Replacement
from portal.access.roles import Role
from portal.accounts.models import User
from portal.notices import notifications
from portal.notices.models import Notice
from portal.operations.models import Email
from tests.exports.replacements.support import REASON, held, issue, replace
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.support import snapshots
from tests.support.market import body, csv_rows, site
from tests.support.pages import words
from tests.support.people import signed_in

DAY, OTHER = june(7), MPRN + 1
WHY = f"/exports/why/{MPRN}/{DAY}/"


@pytest.fixture(autouse=True)
@snapshots.shared
def wrong(market, smart):
    market.sites(site(OTHER, "2025-01-01", **SMART | {"Supplier": "S02"}))
    load_reads(market, reads(DAY, solar(2)) + reads(DAY, solar(3), OTHER))
    run(june(8))
    issue(market, kw=1, mprns=(MPRN, OTHER))


@pytest.fixture
def second():
    return signed_in(User.objects.create_user("second", "second@example.org", role=Role.ESBN))


def page():
    return f"/exports/replacements/{Replacement.unscoped.latest('id').pk}/"


def draft(market, client, **fields):
    assert client.post("/exports/replacements/new/", {"reason": REASON, **fields}).status_code == 302
    return market.work()


def test_one_person_drafts_and_another_approves(market, people, second):
    assert "Draft a replacement" in words(people.esbn.get("/reports/discrepancies/"))
    assert draft(market, people.esbn).link == page()
    assert "Total 2 50.0000 20.0000 -30.0000" in words(people.esbn.get(page()))
    assert "someone else must approve" in words(people.esbn.post(f"{page()}approve/"))
    assert people.owner.get(page()).status_code == 404
    assert "1 replacement is waiting for your approval" in words(second.get("/"))
    assert "waiting for your approval" not in words(people.esbn.get("/"))

    second.post(f"{page()}approve/")
    assert market.work().state == "done"
    assert (held("S01"), held("S02")) == ({(MPRN, DAY): ("VVAK", 10)}, {(OTHER, DAY): ("VVAK", 10)})


def test_a_stale_draft_says_so_and_can_be_drafted_again_or_discarded(market, people, second):
    draft(market, people.esbn, mprns=MPRN)
    issue(market, kw="1.5")
    assert "of 1 site-day has changed since this draft." in words(second.get(page()))
    assert "Draft it again" in words(second.post(f"{page()}approve/"))
    again = second.get(f"/exports/replacements/new/?again={Replacement.unscoped.get().pk}")
    assert (again.context["form"]["mprns"].value(), again.context["form"]["reason"].value()) == (str(MPRN), REASON)
    second.post(f"{page()}discard/")
    assert "discarded by second" in words(second.get(page()))


def test_a_draft_that_only_approval_finds_stale_can_be_drafted_again(market, people, second):
    draft(market, people.esbn)
    load_reads(market, reads(DAY, [*solar(1)[2:], "0", "0"]))
    assert "Draft it again" not in words(second.get(page()))
    second.post(f"{page()}approve/")
    assert "Draft it again" in market.work().outcome
    assert "Draft it again" in words(second.get(page()))


def test_drafting_again_keeps_a_file_that_is_no_longer_among_the_latest(market, people, monkeypatch):
    load = load_reads(market, reads(DAY, solar("1.5")))
    draft(market, people.esbn, load=load.pk)
    load_reads(market, reads(june(9), solar(1)))
    monkeypatch.setattr("exports.views.replacements.OFFERED_LOADS", 1)
    again = people.esbn.get(f"/exports/replacements/new/?again={Replacement.unscoped.get().pk}")
    assert f'<option value="{load.pk}" selected>' in again.text


def test_the_reports_supplier_is_carried_into_the_draft_which_says_who_can_read_its_reason(market, people):
    assert "/exports/replacements/new/?supplier=S02" in people.esbn.get("/reports/discrepancies/?supplier=S02").text
    draft(market, people.esbn, supplier="S02")
    assert "S02 can read this reason" in words(people.esbn.get(page()))
    assert "Total 1 30.0000 10.0000" in words(people.esbn.get(page()))
    draft(market, people.esbn)
    assert "Suppliers cannot read this reason" in words(people.esbn.get(page()))


def test_a_form_with_no_reason_or_an_unknown_query_is_refused(people):
    errors = people.esbn.post("/exports/replacements/new/", {"query": "Q-9"}).context["form"].errors
    assert errors.keys() == {"reason", "query"}


def test_a_query_chooses_only_its_own_days(market, people):
    asked = {"topic": "site-day", "values": [f"{MPRN} {DAY}"], "text": "Too much"}
    reference = people.owner.api.post("/api/v1/queries/", asked, format="json").json()["queries"][0]["reference"]
    draft(market, people.esbn, query=reference.lower())
    assert "Total 1 20.0000 10.0000" in words(people.esbn.get(page()))


def test_a_supplier_sees_only_its_own_share(market, people):
    replace(market, "--approve")
    for url in (page(), "/exports/replacements/", WHY):
        text = words(people.owner.get(url))
        assert "20.000" in text
        assert not [
            secret for secret in (str(OTHER), "S02", "30.000", "50.000", REASON, "the server") if secret in text
        ]
    assert [row["MPRN"] for row in csv_rows(body(people.owner.get(f"{page()}?download=csv")))] == [str(MPRN)]

    (listed,) = people.owner.api.get("/api/v1/replacements/").json()["results"]
    assert [(one["supplier"], one["before_kwh"], one["after_kwh"]) for one in listed["suppliers"]] == [
        ("S01", "20.0000", "10.0000")
    ]
    assert (listed["reason"], listed["file_ids"]) == ("", [file.pk for file in market.new_files("S01")[1:]])
    days = people.owner.api.get(f"/api/v1/replacements/{listed['id']}/site-days/").json()["results"]
    assert [(day["mprn"], day["status"], day["after_kwh"]) for day in days] == [(str(MPRN), "actual", "10.0000")]


def test_the_api_has_no_draft_and_nothing_of_another_supplier(market, people):
    replace(market)
    replace(market, "--mprn", OTHER, "--approve")
    assert people.owner.api.get("/api/v1/replacements/").json()["results"] == []
    for pk in [*Replacement.unscoped.values_list("pk", flat=True), 10**30]:
        assert people.owner.api.get(f"/api/v1/replacements/{pk}/site-days/").status_code == 404


def test_why_shows_each_earlier_value_with_its_reason_and_its_files(market, people):
    replace(market, "--mprn", MPRN, "--approve")
    market.sites(site(MPRN, DAY, Serial="8"))
    replace(market, "--mprn", MPRN, "--approve")
    text, names = words(people.owner.get(WHY)), [file.name for file in market.new_files("S01")]
    assert "3.264 kWh Version 3" in text
    assert f"Reason: {REASON} Files: {names[0]}, {names[1]} 10.000 kWh, actual" in text
    (day,) = people.owner.api.get(f"/api/v1/meter-points/{MPRN}/site-days/?from={DAY}&to={DAY}").json()
    assert (day["version"], day["status"]) == (3, "deemed")
    assert [Decimal(value["export_kwh"]) for value in day["earlier_values"]] == [20, 10]


def test_a_statement_and_a_copy_have_the_latest_value(market, people):
    replace(market, "--approve")
    assert "10.0000 kWh on 1 day" in words(people.owner.get(f"/exports/statement/{MPRN}/?from={DAY}&to={DAY}"))
    people.owner.post("/exports/copy/", {"supplier": "S01", "from": DAY, "to": DAY, "file_format": "csv"})
    market.work()
    rows = csv_rows(market.new_files("S01", "COPY")[0].read())
    assert (sum(Decimal(row["Export kWh"]) for row in rows), {row["Version"] for row in rows}) == (10, {"2"})


@pytest.mark.parametrize("has_upgraded", [False, True])
def test_a_supplier_is_told_on_home_and_by_email(market, people, settings, has_upgraded):
    settings.EMAIL_HOST = "127.0.0.1"
    notifications.subscribe(people.owner.user, {"withdrawn-days" if has_upgraded else "replacements": "at-once"})
    if has_upgraded:
        import_module("portal.notices.migrations.0002_replacement_emails").subscribe(apps, None)
    replace(market, "--approve")
    notifications.gather(timezone.now())
    notifications.send(timezone.now())
    told = "1 site-day was replaced or withdrawn, for 7 June 2025"
    assert told in words(people.owner.get("/"))
    assert told in Email.objects.get().text
    assert not Notice.unscoped.filter(kind="withdrawn-days").exists()
