"""A council's list is not applied unasked if some of its rows may not be lamps to bill."""

import io

import openpyxl
import pytest
from django.core.management import CommandError

from portal.market import clock
from portal.operations.models import AuditEvent
from tests.unmetered.support import USUAL, send, take, watts
from unmetered import alerts
from unmetered.council import marks
from unmetered.models import CouncilList, InventoryRow


def workbook(rows, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(file)
    return file.getvalue()


DOUBTFUL = {
    "removed": (b"Wattage,Notes\n100,\n300,Removed\n", "“Notes” is “Removed”", "notes=REMOVED", 100, 400),
    "private": (b"Wattage,X\n100,Private Road\n30,Privately owned\n", "Privately", "X=privately owned", 100, 130),
    "metered": (b"Wattage,Metered\n100,N\n30,Y\n", "“Metered” is “Y”", "Metered=y", 100, 130),
    "ended": (b"Wattage,End Date\n100,01/01/2025\n30,31/12/2024\n", "End Date.*31/12/2024", "End Date=past", 100, 130),
    "hidden": (workbook([["Wattage"], [100], [30]], hidden=[3]), "hidden.*row 3", "row=Hidden", 100, 130),
    "total": (b"Street,Wattage\nA,100\nB,70\nC,35\n,205\n", "row 5, “205”", "Row=total", 205, 410),
}


@pytest.mark.parametrize("is_confirmed", [False, True], ids=["excluded", "confirmed"])
@pytest.mark.parametrize("case", DOUBTFUL)
def test_doubtful_rows_are_left_out_or_confirmed_but_never_billed_unasked(lights, case, is_confirmed):
    content, named, rule, without, with_them = DOUBTFUL[case]
    with pytest.raises(CommandError, match=named):
        take(lights, content, *USUAL)
    assert not CouncilList.unscoped.exists()
    take(lights, content, *USUAL, *(["--confirm"] if is_confirmed else ["--exclude", rule]))
    assert watts(lights)[lights.FIRST] == (with_them if is_confirmed else without)
    assert AuditEvent.unscoped.filter(action__startswith="Confirmed").exists() == is_confirmed


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        (b"Wattage,N\n100,2\n70,1\n270,\n", ["--count", "N", "--skip-incomplete"], "“270”"),
        (b"Wattage,S\n100,a\n70,a\n5,b\n175,\n", ["--exclude", "S=b"], "“175”"),
        (b"Wattage\n100\n70\n170\nPrinted on Monday\n", ["--skip-incomplete"], "“170”"),
        (b"Wattage,Kind\n100,LED\n70,Removed\n", ["--type", "Kind"], "“Kind” is “Removed”"),
        (b"Wattage,Date removed\n100,\n70,March 2021\n", [], "March 2021"),
        (b"Wattage,Height,Street\n100,6,A\n8,B\n", [], "Row 3"),
        (b"Wattage,End Date\n100,Dec 2025\n", [], "“End Date” is “Dec 2025”"),
        (b"Street,Wattage\nHigh St,70\nHigh St Total,70\nLow Rd,9\n", [], "Row 3.*subtotal"),
        (b"Wattage\n7000\n", [], "more than 2,500 W"),
        (b"Wattage,N\n2x36,2\n", ["--count", "N"], "multiplied by that count again"),
        (b"Wattage,MPRN\n100,81000000002\n", [], "other MPRNs, such as 81000000002"),
    ],
)
def test_whatever_else_could_change_a_bill_needs_confirming(lights, content, options, named):
    with pytest.raises(CommandError, match=f"(?s)needs? confirming.*{named}"):
        take(lights, content, *USUAL, *options)
    assert "Needs confirming." in take(lights, content, *USUAL, *options, "--dry-run")
    assert "Applied as list" in take(lights, content, *USUAL, *options, "--confirm")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (b"Wattage,Street,Supply\n100,Private Road,Unmetered\n100,Cemetery Lane,Not metered\n", [], 200),
        (b"Wattage,Warranty End,Removal Date\n100,2020-01-01,2099-01-01\n", [], 100),
        (b"Wattage,N,Notes\n100,1,\n70,0,Removed\n", ["--count", "N"], 100),
        (b"Wattage,Street\n50,A\n50,A\n100,B\n", [], 200),
        (b"Street,Wattage\n,kW\nA,0.1\nB,70W\n", [], 170),
        (b"Load (kW)\n0.1\n0.07\n", ["--watts", "Load (kW)"], 170),
        (b"Asset ID,Arm,Wattage\nA7,Left,50\nA7,Right,50\n", [], 100),
        (b"Street,Wattage\n,W\nA,100\nB,7.0E+01\nTotal,170\n", [], 170),
        (b"Street,Wattage\nA,100\nSubtotal,100\nB,70\nGrand total:,170\n", [], 170),
    ],
)
def test_a_sound_list_needs_nobody(lights, content, options, expected):
    take(lights, content, *USUAL, *options)
    assert watts(lights)[lights.FIRST] == expected


@pytest.mark.parametrize("cell", ["REMOVED", "Removed 01/02/2021", "(private)", "Metered supply", "removed May 2020"])
def test_a_cell_says_that_its_row_is_not_billed(cell):
    assert marks.says_not_billed(cell)


@pytest.mark.parametrize("cell", ["Unmetered", "Not removed", "Private Road", "Private Road 12", "Tree removed"])
def test_a_cell_that_says_something_else_is_no_mark(cell):
    assert not marks.says_not_billed(cell)


def test_a_row_that_repeats_in_every_column_is_asked_about_although_no_id_is_chosen(lights):
    content = b"Asset ID,Arm,Wattage\nA7,Left,50\nA7,Right,30\na7,Left,50\n"
    with pytest.raises(CommandError, match="Asset A7 is in rows 2, 4"):
        take(lights, content, *USUAL, "--confirm")
    take(lights, content, *USUAL, "--repeats", "first")
    assert watts(lights)[lights.FIRST] == 80


@pytest.mark.parametrize("content", [b"Wattage\n100\n#N/A\n", workbook([["Wattage", "X"], [100, 1], ["=A2", 1]])])
def test_a_spreadsheet_error_or_a_formula_with_no_value_is_refused(lights, content):
    with pytest.raises(CommandError, match="Row 3, Wattage"):
        take(lights, content, *USUAL, "--skip-incomplete", "--confirm")


@pytest.mark.parametrize(("case", "answer"), [("removed", ["--confirm"]), ("hidden", ["--exclude", "Row=hidden"])])
def test_an_answer_about_one_file_does_not_cover_the_next(lights, case, answer):
    content, named, *_ = DOUBTFUL[case]
    take(lights, content, *USUAL, *answer)
    with pytest.raises(CommandError, match=named):
        take(lights, content, *USUAL, day="2025-06-01")


def test_a_list_that_lacks_the_column_that_left_rows_out_needs_confirming(lights):
    take(lights, b"Wattage,Zone\n100,A\n70,B\n", *USUAL, "--exclude", "Zone=B")
    with pytest.raises(CommandError, match="does not have the column “Zone”"):
        take(lights, b"Wattage\n100\n70\n", *USUAL, day="2025-06-01")


def test_a_type_whose_billing_watts_are_out_of_range_needs_confirming(lights):
    lights.types(["ODD", "Odd", 55, 690], confirm=True)
    content, options = b"Wattage,Kind\n55,Odd\n", (*USUAL[:-1], "--type", "Kind")
    with pytest.raises(CommandError, match="ODD would be billed at 690 W"):
        take(lights, content, *options)
    take(lights, content, *options, "--confirm")
    assert watts(lights)[lights.FIRST] == 690


def test_the_last_list_stands_and_a_confirmed_one_sent_again_is_skipped(lights):
    good, bad = DOUBTFUL["removed"][0], b"Wattage,Notes\n1000,\n"
    for content in (good, bad, good):
        assert "Applied as list" in take(lights, content, *USUAL, "--confirm")
    assert "Skipped" in take(lights, good, *USUAL)
    lights.inventory([lights.FIRST, "2025-01-01", "LAMP-100", "Continuous", 1, "", "2025-01-31"])
    take(lights, good, *USUAL, "--confirm")
    assert watts(lights)[lights.FIRST] == 400


def test_a_list_may_have_625_pairs_of_type_and_wattage(lights):
    rows = [["Kind", "Wattage"], *([f"Kind {n % 25}", 10 + n // 25] for n in range(625))]
    take(lights, rows, *USUAL, "--type", "Kind")
    assert InventoryRow.unscoped.filter(mprn=lights.FIRST, first_day="2025-01-01", count=1).count() == 625


def test_the_api_holds_a_doubtful_list_and_tells_staff_until_one_is_applied(market, lights, people):
    content = DOUBTFUL["removed"][0]
    assert send(people.nie.api, content, confirm="true").status_code == 400
    send(people.nie.api, content, dry_run="true")
    place = send(people.nie.api, content).headers["Location"]
    market.work()
    answer = people.nie.api.get(place).json()
    assert (answer["state"], "“Notes” is “Removed”" in answer["outcome"]) == ("not applied", True)
    (alert,) = alerts.held_lists(clock.now())
    for page in (alert.url, f"/unmetered/council-lists/{CouncilList.unscoped.earliest('id').pk}/"):
        assert people.nie.get(page).url == f"{page}questions/"
    send(people.nie.api, content, exclude="Notes=Removed")
    market.work()
    assert (list(alerts.held_lists(clock.now())), watts(lights)[lights.FIRST]) == ([], 100)
