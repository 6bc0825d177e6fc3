"""The search box."""

from urllib.parse import urlencode

import pytest
from lxml import html

from portal.accounts.models import User
from portal.delivery.models import IssuedFile
from portal.register.models import Supplier
from tests.support.market import site
from tests.support.pages import listed, words

OURS, THEIRS = 10_000_000_001, 10_000_000_002


@pytest.fixture
def sites(market):
    market.sites(
        site(OURS, "2025-01-01", **{"Supplier": "S01", "Meter Serial Number": "0024681357"}),
        site(THEIRS, "2025-01-01", **{"Supplier": "S02", "Meter Serial Number": "975318642"}),
    )


def find(person, text):
    return person.get("/search/", {"q": text})


def hits(response):
    return html.fromstring(response.content).xpath("//main//li/a/text()")


@pytest.mark.parametrize("text", ["10000000001", " 10 000 000 001 ", "10\u00a0000\u00a0000\u00a0001", "024681357"])
def test_an_mprn_or_a_serial_goes_straight_to_its_meter_point(sites, people, text):
    assert find(people.colleague, text).url == f"/register/meter-points/{OURS}/"


def test_first_digits_list_what_the_user_may_see(sites, people):
    assert hits(find(people.esbn, "1000000")) == [str(OURS), str(THEIRS)]
    assert find(people.colleague, "1000000").url == f"/register/meter-points/{OURS}/"
    assert hits(find(people.nie, "1000000")) == []


@pytest.mark.parametrize(("theirs", "nobodys"), [(THEIRS, THEIRS + 1), (975318642, 975318643)])
def test_anothers_site_is_answered_as_one_that_does_not_exist(sites, people, theirs, nobodys):
    answers = [words(find(people.colleague, text)).replace(str(text), "") for text in (theirs, nobodys)]
    assert answers[0] == answers[1]
    assert "No results for" in answers[0]


def test_a_file_is_found_without_being_collected(market, people, monkeypatch):
    market.sites(site(OURS, "2025-01-01", Supplier="S01"))
    name = "344_S01_20250102_0001.xml"
    facts = {"market": "ROI", "type": "344", "dated": "2025-01-02", "sequence": 1, "size": 1, "sha256": "0"}
    IssuedFile.unscoped.create(recipient="S01", name=name, **facts)
    after_a_restore = facts | {"id": 10**13, "dated": "2025-01-03"}
    IssuedFile.unscoped.create(recipient="S01", name="344_S01_20250103_0001.xml", **after_a_restore)
    assert find(people.colleague, "20250102").url == f"/files/?q={name}"
    assert hits(find(people.outsider, name)) == []
    monkeypatch.setattr("portal.delivery.panels._SEARCHED_FILES", 0)
    assert find(people.colleague, "344_s01_20250102_0001").url == f"/files/?q={name}"


@pytest.mark.parametrize("text", ["Sean", "SEÁN", "sea\u0301n o'neill", "Ó’Néill"])
def test_a_name_is_found_with_or_without_its_accents(people, text):
    user = User.objects.create_user("sn", "sn@example.org", role="esbn", first_name="Seán", last_name="O’Neill")
    assert find(people.admin, text).url.endswith(f"/{user.pk}/")


def test_a_lists_search_ignores_accents_and_takes_signs_as_they_are(people):
    Supplier.unscoped.filter(pk="S01").update(name="Éire [100%] a*b? c\\d (x_y) ^$")
    for text in ("eire", "[100%]", "a*b?", "c\\d", "(x_y) ^$"):
        assert len(listed(people.admin, f"/register/suppliers/?{urlencode({'q': text})}", "Name")) == 1, text
    for text in ("e*e", "e.re", "e_re", "?ire", "[e]", "x" * 4000):
        assert listed(people.admin, f"/register/suppliers/?{urlencode({'q': text})}", "Name") == [], text


@pytest.mark.parametrize("text", ["", "x", "a\0b", "x" * 201, "9" * 30, "1E+10", "<b>"])
def test_any_text_gets_advice(people, text):
    assert "You can search by MPRN" in words(find(people.admin, text))
