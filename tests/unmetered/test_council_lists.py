import io
import re
from decimal import Decimal

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.market import clock
from portal.operations.models import AuditEvent
from tests.support.market import body, csv_rows
from unmetered.council import forms
from unmetered.models import Correction, CouncilList, InventoryRow, ItemType, TypeWattage

HEADER = ["Asset", "Street", "Control", "Wattage", "Lamp Type"]
ROWS = [
    ["1", "High St, east", "35/18", "55", "Low-pressure sodium"],
    ["2", "High St", "35/18", "55W", "LOW-PRESSURE SODIUM"],
    ["3", "High St", "35/18", "42.0", "<b>Generic</b> LED"],
    ["4", "Low Rd", "continuous", "42", "<b>Generic</b> LED"],
    ["5", "Low Rd", "35/18", "", ""],
    ["6", "Low Rd", "", "42", "<b>Generic</b> LED"],
    ["7", "Low Rd", "35/18", "0", "Flood"],
]
COLUMNS = {"type": "Lamp Type", "wattage": "Wattage", "regime": "Control"}
DECISIONS = {"type-0": "SOX55", "calendar-1": "Dusk", "leave-2": "on"}


class Clerk:
    def __init__(self, lights, client):
        self.lights, self.client = lights, client

    def upload(self, content=None, day="2025-04-11", mprn=None):
        content = content or self.lights.market.file([HEADER, *ROWS]).read_bytes()
        form = {
            "mprn": mprn or self.lights.FIRST,
            "effective_from": day,
            "file": SimpleUploadedFile("list.csv", content),
        }
        return self.client.post("/unmetered/council-lists/upload/", form, follow=True)

    def url(self, step=""):
        return f"/unmetered/council-lists/{CouncilList.unscoped.latest('id').pk}/{step}{'/' * bool(step)}"

    def post(self, step, form):
        return self.client.post(self.url(step), form, follow=True)

    def columns(self, form=COLUMNS):
        self.post("columns", form)
        self.job = self.lights.market.work()
        return self.client.get(self.url(), follow=True)

    def to_decisions(self, content=None):
        self.upload(content)
        self.columns()
        self.post("regimes", {"regime-0": "Dusk", "regime-1": "Continuous"})
        return self.post("types", {"code-0": "led42", "watts-0": "45", "code-1": "SOX55"})

    def apply(self, review):
        return self.post("review", {"fingerprint": re.search(r'name="fingerprint" value="(\w+)"', review.text)[1]})


@pytest.fixture
def clerk(lights, people):
    return Clerk(lights, people.nie)


def current(mprn):
    rows = InventoryRow.unscoped.filter(mprn=mprn, last_day=clock.FOREVER)
    return {(row.item_type_id, row.calendar): row.count for row in rows}


def test_the_changes_are_shown_and_then_applied_from_the_date(lights, clerk):
    lights.inventory([lights.FIRST, "2024-01-01", "SIGN", "Continuous", 9])
    lights.bill()
    clerk.to_decisions()
    review = clerk.post("decisions", DECISIONS)
    assert [(change.kind, *change) for change in review.context["changes"]] == [
        ("Added", "LED42", "Continuous", 0, 1),
        ("Added", "LED42", "Dusk", 0, 2),
        ("Removed", "SIGN", "Continuous", 9, 0),
        ("Changed", "SOX55", "Dusk", 100, 3),
    ]
    assert review.context["plan"].after.lamps + review.context["plan"].rows_left_out == len(ROWS)
    assert "1 billed month" in review.text
    assert "<b>" not in review.text
    assert not ItemType.unscoped.filter(code="LED42").exists()

    assert "list.csv has been applied from 11 April 2025" in clerk.apply(review).text
    assert current(lights.FIRST) == {
        ("LED42", "Continuous"): 1,
        ("LED42", "Dusk"): 2,
        ("SIGN", "Continuous"): 0,
        ("SOX55", "Dusk"): 3,
    }
    assert TypeWattage.unscoped.values_list("installed_w", "billing_w").get(item_type="LED42") == (42, 45)
    assert Correction.unscoped.get().mprn == lights.FIRST
    assert "left out" in clerk.client.get(clerk.url()).text


def test_incomplete_rows_wait_for_a_decision(clerk):
    page = clerk.to_decisions()
    assert [group.rows for group in page.context["form"].groups] == [[6], [7], [8]]
    assert "wattage given as “0”" in page.text
    assert clerk.client.get(clerk.url("review"), follow=True).request["PATH_INFO"] == clerk.url("decisions")
    assert "Choose an option, or leave these rows out" in clerk.post("decisions", {"type-0": "SOX55"}).text
    assert "not both" in clerk.post("decisions", {**DECISIONS, "leave-0": "on"}).text
    rows = csv_rows(body(clerk.client.get(clerk.url() + "incomplete-rows.csv")))
    assert [(row["Row"], row["Asset"]) for row in rows] == [("6", "5"), ("7", "6"), ("8", "7")]


def test_a_listed_wattage_is_not_taken_for_billing_watts_unless_staff_say_so(clerk):
    clerk.upload()
    clerk.columns()
    page = clerk.post("regimes", {"regime-0": "Dusk", "regime-1": "Continuous"})
    assert [page.context["form"][f"code-{n}"].value() for n in (0, 1)] == ["BGBL-42", "SOX55"]
    codes = {"code-0": "LED42", "code-1": "SOX55"}
    assert "Enter the billing watts" in clerk.post("types", codes).text
    assert "SOX55 is billed at 69 W" in clerk.post("types", {**codes, "watts-0": "45", "watts-1": "55"}).text
    assert "different watts" in clerk.post("types", {"code-0": "X", "code-1": "X", "as_listed": "on"}).text
    clerk.post("types", {**codes, "as_listed": "on"})
    assert clerk.post("decisions", DECISIONS).context["plan"].new_types[0].billing_w == 42


def test_a_second_list_with_nothing_new_needs_one_confirmation(market, lights, clerk):
    clerk.to_decisions()
    clerk.apply(clerk.post("decisions", DECISIONS))
    clerk.upload(mprn=lights.SECOND)
    market.work()
    review = clerk.client.get(clerk.url(), follow=True)
    assert review.request["PATH_INFO"] == clerk.url("review")
    clerk.apply(review)
    assert current(lights.SECOND) == {**current(lights.FIRST), ("SIGN", "Continuous"): 0}

    clerk.upload(market.file([HEADER, *ROWS, ["8", *ROWS[-1][1:]]]).read_bytes(), day="2025-05-01")
    market.work()
    assert clerk.client.get(clerk.url()).url == clerk.url("decisions")  # one more row would be left out


def test_the_first_page_shows_rows_and_whatever_could_bill_wrongly_is_asked(market, lights, clerk):
    rows = [["Asset ID", "Watts", "Lamps per post", "Status"], ["A", 10, 3, "Live"], ["A", 10, 3, "Live"]]
    first = clerk.upload(market.file([*rows, ["<B>", 10, 1, "Private"], ["C", 10, 2, "Unmetered"]]).read_bytes())
    assert "<td>&lt;B&gt;</td>" in first.text
    assert first.context["form"].initial == {"wattage": "Watts", "count": "Lamps per post", "id": "Asset ID"}
    questions = clerk.columns({"wattage": "Watts", "id": "Asset ID"})
    assert list(questions.context["form"].fields) == ["count", "mark-0", "repeats"]
    assert clerk.post("questions", {}).context["form"].errors.keys() == {"count", "mark-0", "repeats"}
    clerk.post("questions", {"count": "Lamps per post", "mark-0": "exclude", "repeats": "first"})
    market.work()
    clerk.post("regimes", {"regime-0": "Continuous"})
    asked = clerk.post("types", {"code-0": "L10", "watts-0": "100"})
    tick = re.search(r'id="id_confirmed" value="(\w+)"', asked.text)[1]
    assert "far above the rating" in asked.text
    assert "far above the rating" in clerk.post("types", {"code-0": "L10", "watts-0": "1000", "confirmed": tick}).text
    review = clerk.post("types", {"code-0": "L10", "watts-0": "100", "confirmed": tick})
    assert review.context["sizes"][1] == (5, Decimal("0.5"), 4380)


def test_a_list_is_downloaded_as_it_came_and_withdrawn(lights, clerk, people):
    content = lights.market.file([HEADER, *ROWS]).read_bytes()
    clerk.to_decisions(content)
    clerk.apply(clerk.post("decisions", DECISIONS))
    assert body(people.auditor.get(clerk.url("file"))) == content
    assert "Reason: Sent in error" in clerk.post("withdraw", {"reason": "Sent in error"}).text
    assert current(lights.FIRST) == {("SOX55", "Dusk"): 100}
    assert "withdrawn already" in clerk.post("withdraw", {"reason": "Again"}).text


def test_only_what_was_shown_is_applied_and_only_once(lights, clerk):
    clerk.to_decisions()
    review = clerk.post("decisions", DECISIONS)
    lights.inventory([lights.FIRST, "2025-01-01", "SIGN", "Continuous", 9])
    again = clerk.apply(review)
    assert "your choices have changed" in again.text
    clerk.apply(again)
    lights.inventory([lights.FIRST, "2025-04-11", "SOX55", "Dusk", 77])
    clerk.apply(again)
    assert current(lights.FIRST)["SOX55", "Dusk"] == 77


def _workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Assets")
    for row in [["Asset list", "", "Printed", "Monday"], [], HEADER, *ROWS]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [_workbook(), "\r\n".join(["Street lighting", *(";".join(row) for row in [HEADER, *ROWS])]).encode("utf-16")],
    ids=["workbook", "utf-16 with semicolons"],
)
def test_a_list_is_read_as_people_save_it(clerk, content):
    clerk.to_decisions(content)
    assert CouncilList.unscoped.get().headings == HEADER
    assert clerk.post("decisions", DECISIONS).context["plan"].after.lamps == 6


def test_bad_lists_are_refused_with_their_cause(lights, clerk):
    assert "is not a Technical MPRN on that date" in clerk.upload(day="2023-01-01").text
    assert "a PDF" in clerk.upload(b"%PDF-1.4").text
    clerk.upload(lights.market.file([HEADER, [*ROWS[0], "shifted"]]).read_bytes())
    assert "same column twice" in clerk.post("columns", {**COLUMNS, "type": "Wattage"}).text
    clerk.columns()
    assert (clerk.job.state, clerk.job.outcome[:6]) == ("refused", "Row 2:")


def test_the_pages_ask_about_each_doubt_and_audit_the_answers(market, lights, clerk):
    rows = [["Watts", "Notes", "End Date"], [7000, "", ""], [50, "removed", ""], [30, "", "2021-12-31"], [7080, "", ""]]
    clerk.upload(market.file(rows).read_bytes())
    page = clerk.columns({"wattage": "Watts"})
    assert clerk.post("questions", {}).context["form"].errors.keys() == {"mark-0", "mark-1", "mark-2", "confirmed"}
    answers = {"mark-0": "exclude", "mark-1": "keep", "mark-2": "exclude"}
    clerk.post("questions", answers | {"confirmed": page.context["form"].survey.doubts})
    market.work()
    clerk.post("regimes", {"regime-0": "Continuous"})
    review = clerk.post("types", {"code-0": "A", "code-1": "B", "as_listed": "on"})
    assert review.context["plan"].after.kw == Decimal("7.05")
    confirmed = " ".join(AuditEvent.unscoped.filter(action__startswith="Confirmed").values_list("detail", flat=True))
    assert ("“removed”" in confirmed, "2,500 W" in confirmed) == (True, True)


def test_many_pairs_of_type_and_wattage_are_matched_a_page_at_a_time(market, clerk, monkeypatch):
    monkeypatch.setattr(forms, "LAMPS_A_PAGE", 2)
    clerk.upload(market.file([["Watts"], [10], [20], [40]]).read_bytes())
    clerk.columns({"wattage": "Watts"})
    clerk.post("regimes", {"regime-0": "Continuous"})
    assert "Kinds of lamp 3 to 3 of 3" in clerk.post("types", {"code-0": "A", "code-1": "B", "as_listed": "on"}).text
    assert "different watts" in clerk.post("types", {"code-0": "A", "as_listed": "on"}).text
    assert clerk.post("types", {"code-0": "C", "as_listed": "on"}).context["plan"].after.kw == Decimal("0.07")
