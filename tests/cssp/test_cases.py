"""Sites included in error, readmission, and changes of supplier."""

from datetime import date

import pytest

from cssp.models import Case, Suspension
from cssp.rules.usage import EUF
from tests.cssp.support import A, B, row
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import words


@pytest.fixture
@snapshots.shared
def suspension(desk):
    desk.sites(A, B)
    desk.submit([row(A)])
    return f"/cssp/sites/suspensions/{Suspension.unscoped.get().pk}"


def test_a_supplier_reports_a_site_and_mrso_ceases_it_without_undoing_the_zeros(desk, people, suspension):
    reason = {"reason": "It <b>never</b> closed"}
    assert people.outsider.post(f"{suspension}/report/", reason).status_code == 404
    people.owner.post(f"{suspension}/report/", reason)
    assert "already been reported" in people.colleague.post(f"{suspension}/report/", reason).text
    assert "1 suspended site has been reported as included in error" in people.mrso.get("/").text
    case = f"/cssp/cases/{Case.unscoped.get().pk}/"
    assert "It &lt;b&gt;never" in people.mrso.get(case).text
    desk.at("2020-05-12")
    people.mrso.post(case, {"action": "cease", "answer": "Please send reads."})
    assert Suspension.unscoped.get().last_day == date(2020, 5, 11)
    assert desk.history(A).value(EUF) == 0
    assert "Ceased. Please send reads." in people.owner.get(f"/cssp/sites/{A}/").text
    assert "already been closed" in people.mrso.post(case, {"action": "leave", "answer": "x"}).text


def test_only_mrso_readmits_and_only_a_ceased_site_while_the_scheme_runs(desk, people, suspension):
    reason = {"reason": "Ceased by mistake"}
    assert "already suspended" in people.mrso.post(f"{suspension}/readmit/", reason).text
    people.mrso.post(f"{suspension}/cease/", reason)
    desk.at("2020-08-01")
    assert "not running today" in people.mrso.post(f"{suspension}/readmit/", reason).text
    desk.at("2020-05-20")
    assert people.owner.post(f"{suspension}/readmit/", reason).status_code == 403
    people.mrso.post(f"{suspension}/readmit/", reason)
    assert Suspension.unscoped.get(ceased_on=None).first_day == date(2020, 5, 20)
    assert desk.statuses([row(A)]) == ["Already in scheme"]
    stale = desk.at("2020-05-21").submit([row(A, cessation="05.05.2020")], is_check=True)
    assert "MRSO had readmitted" in desk.warnings(stale)[str(A)]


def test_a_change_of_supplier_is_not_blocked_but_staff_are_alerted(desk, people, suspension):
    desk.market.sites(site(A, "2020-05-07", MIC="80"), site(B, "2020-05-07", Supplier="S02"))
    desk.market.sites(site(A, "2020-08-01", Supplier="S02"))
    assert not Case.unscoped.exists()
    desk.market.sites(site(A, "2020-05-08", CoS_In_Progress="Y"))
    desk.market.sites(site(A, "2020-05-10", Supplier="S02"))
    assert list(Case.unscoped.order_by("id").values_list("detail", flat=True)) == [
        "A change of supplier is in progress from 8 May 2020.",
        "The supplier changes from S01 to S02 on 10 May 2020.",
    ]
    assert "2 suspended sites have changed supplier" in people.mrso.get("/").text
    assert str(A) not in people.owner.get("/cssp/cases/").text


def test_staff_are_alerted_when_a_site_joins_with_a_change_already_recorded(desk):
    desk.sites(A, B)
    desk.market.sites(site(A, "2020-06-01", Supplier="S02"))
    desk.submit([row(A), row(B)])
    assert Case.unscoped.get().suspension.mprn == A


def test_the_new_supplier_is_warned_of_the_estimates_and_learns_nothing_of_the_old(desk, people, suspension):
    page = f"/cssp/sites/{A}/"
    assert people.outsider.get(page).status_code == 404
    desk.market.sites(site(A, "2020-05-10", Supplier="S02"))
    desk.at("2020-08-11")
    text = people.outsider.get(page).text
    assert "estimates are below the site's usual consumption" in text
    assert "S01" not in text + people.outsider.get("/cssp/sites/").text
    assert "Current estimates" not in people.owner.get(page).text


def test_home_and_the_menu_show_suspension_only_while_a_scheme_or_a_case_is_open(desk, people, suspension):
    def offered(client, url="/"):
        sections = dict(client.get(url).context["menu"])
        has_way_in = "/cssp/invoices/" in [entry["url"] for entry in sections["Set-up"]]
        assert has_way_in != ("Supply suspension" in sections)
        return not has_way_in

    assert "Supply suspension Scheme running 1 site suspended" in words(people.mrso.get("/"))
    assert "Supply suspension Open until 12:00 0 sites suspended" in words(people.outsider.get("/"))
    people.owner.post(f"{suspension}/report/", {"reason": "It never closed"})
    desk.at("2020-08-01")
    assert [offered(client) for client in (people.mrso, people.owner, people.outsider)] == [True, True, False]
    people.mrso.post(f"/cssp/cases/{Case.unscoped.get().pk}/", {"action": "leave", "answer": "It did close."})
    assert (offered(people.mrso), offered(people.mrso, "/cssp/schemes/")) == (False, True)
    assert "Supply suspension" not in words(people.mrso.get("/"))
    desk.at("2020-04-01")
    assert offered(people.outsider), "a scheme is to come"
