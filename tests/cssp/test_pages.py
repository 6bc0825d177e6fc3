from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from cssp import demo
from cssp.models import CreditNote, Invoice, Submission, Suspension
from portal.demo.market import Demo
from tests.cssp.support import COLUMNS, A, B, C, opened, row
from tests.support.market import body

OWN = "/cssp/suppliers/S01/"
CONTACTS = {
    "first_name": "Desk 1",
    "first_email": "a@example.org",
    "second_name": "Desk 2",
    "second_email": "b@example.org",
}


def test_a_supplier_names_contacts_and_requests_the_password_which_mrso_issues(desk, people):
    assert "Name your two contacts first" in people.owner.post(f"{OWN}password/request/", follow=True).text
    assert "not issued a file password" in people.owner.get(f"{OWN}template.xlsx", follow=True).text
    assert "different people" in people.owner.post(f"{OWN}contacts/", CONTACTS | {"second_email": "A@example.org"}).text
    people.owner.post(f"{OWN}contacts/", CONTACTS)
    assert "waiting for MRSO" in people.owner.post(f"{OWN}password/request/", follow=True).text
    assert "S01 has asked for" in people.mrso.get("/").text
    assert people.owner.post(f"{OWN}password/issue/").status_code == 403
    people.mrso.post(f"{OWN}password/issue/")
    assert "S01 has asked for" not in people.mrso.get("/").text
    template = people.owner.get(f"{OWN}template.xlsx")
    assert desk.name() in template["Content-Disposition"]
    assert list(opened(body(template), desk.password()).values) == [tuple(COLUMNS)]


def test_the_page_says_whether_the_window_is_open_used_or_when_it_opens(desk, people):
    assert "Open until 12:00" in people.owner.get("/cssp/send/").text
    desk.submit([row(A)])
    assert "already been processed" in people.owner.get("/cssp/send/").text
    desk.at("2020-05-30")
    assert "can be submitted on <strong>Tuesday 2 June 2020" in people.agent.get("/cssp/send/").text


def test_the_current_file_holds_every_site_that_joined_and_can_be_sent_as_it_is(desk, people):
    desk.sites(A, B)
    desk.submit([row(A), row(B), row(C)])
    desk.at("2020-05-06").submit([row(B, cessation="soon, 1 June")])
    current = people.owner.get(f"{OWN}current.xlsx")
    assert "CSSP 200507 S01" in current["Content-Disposition"]
    content = body(current)
    assert list(opened(content, desk.password()).values)[1:] == [
        (str(A), "05.05.2020", "N", "Y", None),
        (str(B), "05.05.2020", "N", "Y", "06.05.2020"),
    ]
    assert desk.at("2020-05-07").statuses(content) == ["Already in scheme", "Already ceased"]
    assert [
        people.outsider.get(f"{OWN}current.xlsx").status_code,
        people.owner.get(f"{OWN}sample.xlsx").status_code,
    ] == [404] * 2


def test_a_check_outside_the_window_shows_its_rows_and_offers_no_submission(desk, people):
    desk.sites(A)
    people.owner.post(OWN, {"file": desk.at("2020-05-10").upload([row(A), row(B)])})
    page = desk.market.work().link
    text = people.owner.get(page).text
    assert "is a Sunday" in text
    assert "Check the MPRN against" in text
    assert "Submit the file" not in text
    assert people.outsider.get(page).status_code == people.outsider.post(page).status_code == 404


def test_mrso_processes_an_emailed_file_as_of_its_arrival_and_sees_refused_ones(desk, people):
    desk.sites(A)
    desk.at("2020-05-05 15:00")
    given = {"supplier": "S01", "received": "11:45"}
    people.mrso.post("/cssp/submissions/emailed/", given | {"file": SimpleUploadedFile(desk.name(), b"MPRN,Date\n")})
    assert "text, such as CSV" in people.mrso.get("/cssp/submissions/?state=refused").text
    people.mrso.post("/cssp/submissions/emailed/", given | {"file": desk.upload([row(A)])})
    check = desk.market.work().link
    assert "cannot submit this file" in people.owner.post(check, follow=True).text
    assert people.owner.api.post(f"/api/v1{check}submit/").status_code == 400
    assert "cannot be undone" in people.mrso.get(check).text
    people.mrso.post(check)
    assert "Download the status workbook" in people.owner.get(desk.market.work().link).text
    assert Suspension.unscoped.get().first_day == date(2020, 5, 5)


def test_staff_see_a_sites_factors_with_the_cv19_entries_marked(desk, people):
    desk.sites(A)
    desk.reads([A, "2020-01-01", 5000], [A, "2020-04-10", 6000])
    desk.submit([row(A)])
    text = people.mrso.get(f"/cssp/sites/{A}/").text
    assert text.count("CV19</span> 3,650.000") == 1
    assert text.count("CV19</span> 0.000") == 4
    assert "6,000.000" in text
    assert "6,000.000" not in people.owner.get(f"/cssp/sites/{A}/").text
    assert "Suspended since 5 May 2020" in people.owner.get(f"/register/meter-points/{A}/").text


def test_no_page_makes_more_queries_for_more_rows(desk, people):
    def queries():
        paths = [f"/cssp/{name}/" for name in ("submissions", "sites", "reads", "invoices", "cases", "suppliers")]
        paths += [f"/cssp/submissions/{Submission.unscoped.latest('id').pk}/"]
        paths += [f"/cssp/invoices/{Invoice.unscoped.latest('id').pk}/"]
        with CaptureQueriesContext(connection) as made:
            assert {people.mrso.get(path).status_code for path in paths} == {200}
        return len(made)

    def add(day, mprns):
        desk.at(day).sites(*mprns)
        desk.submit([row(mprn) for mprn in mprns])
        desk.reads(*([mprn, day, 1, "", "Customer"] for mprn in mprns))
        desk.bills(day, *([mprn, "1S", day, day] for mprn in mprns))
        desk.credit(day)

    desk.rates()
    add("2020-05-05", [A])
    queries()
    few = queries()
    add("2020-05-06", range(B, B + 6))
    assert queries() == few


@pytest.mark.parametrize("moment", ["2026-12-20 09:00", "2026-12-25 09:00", "2027-03-02 15:00", "2028-02-29 09:00"])
def test_the_demo_works_on_any_day(desk, people, settings, tmp_path, moment):
    settings.DEMO = True
    desk.at(moment).market.load("suppliers", [["Supplier ID", "Name"], ["S03", "Third"], ["S04", "Fourth"]])
    made = Demo(desk.now.date(), tmp_path, 0, 0)
    made.scope = lambda username: people.owner.scope
    demo.fill(made)
    assert list(CreditNote.unscoped.values_list("is_late", flat=True)) == [False, False]
    assert desk.password() not in "".join(made.notes)
    sample = people.owner.get(f"{OWN}sample.xlsx")
    name = sample["Content-Disposition"].split('"')[1]
    check = desk.submit(body(sample), name=name, is_check=True)
    assert (check.joined, check.ceased, check.failed) == (5, 1, 6)
    assert name == f"CSSP {check.processing_date:%y%m%d} S01 First Supply.xlsx"
