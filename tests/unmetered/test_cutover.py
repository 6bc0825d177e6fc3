"""Taking over on 1 May 2025. By the rules, FIRST uses 2,139 kWh in March and 1,863 in April, and SECOND 36 in April."""

import re
from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import IntegrityError, transaction

from portal.access.scope import SCHEDULE, SERVER
from portal.cutover import steps
from portal.cutover.comparison.processes import Cause
from portal.delivery.models import IssuedFile
from portal.operations import cutover
from portal.refusal import Refusal
from tests.settlement.support import words
from tests.support.market import csv_rows, site
from tests.unmetered.conftest import Lights
from unmetered import tasks
from unmetered.bills import comparison, reversals
from unmetered.customers import documents, statements
from unmetered.models import Bill, Correction, Finding

FIRST, SECOND = Lights.FIRST, Lights.SECOND
MARCH, APRIL, MAY = (date(2025, month, 1) for month in (3, 4, 5))
HEADER = ["MPRN", "Supplier", "Bill Reference", "From", "To", "Consumption kWh"]


def earlier(reference="OLD-1", mprn=FIRST, supplier="N01", first="2025-04-01", last="2025-04-30", kwh=1863):
    return [mprn, supplier, reference, first, last, kwh]


SIGNS = earlier("Old/2", SECOND, kwh=36)


def load(lights, *rows, confirm=False):
    return lights.market.load("issued-bills", [HEADER, *rows], confirm=confirm)


def go_live():
    steps.go_live(SERVER.actor, "Accepted for a test")


def stored():
    return sorted((bill.reference, bill.kwh) for bill in Bill.unscoped.all())


def waiting():
    rows = Correction.unscoped.order_by("month", "mprn")
    return [(c.mprn, c.month.month, c.billed_kwh, c.due_kwh) for c in rows]


def rebill_all():
    return reversals.rebill(reversals.select(Correction.unscoped.all(), None, None), "Backdated", "nie")


def bill_before_cutover(lights, month="2025-04"):
    lights.market.command("bill_unmetered", "--month", month, "--before-cutover")


@pytest.fixture
def lights(market):
    steps.start(MAY, SERVER.actor)
    return Lights(market)


@pytest.fixture
def live(lights):
    load(lights, earlier(), SIGNS)
    go_live()
    return lights


def test_nothing_is_sent_or_saved_up_until_go_live(lights):
    load(lights, earlier(kwh=1), SIGNS)
    for send in (lights.bill, lambda: lights.reverse(FIRST), rebill_all):
        with pytest.raises((CommandError, Refusal), match="not live"):
            send()
    preview = lights.market.command("bill_unmetered", "--month", "2025-05", "--dry-run")
    assert "Billing would issue 2 bills." in preview
    go_live()
    tasks.bill_due_months.run(SCHEDULE)
    assert not IssuedFile.unscoped.exists()


def test_an_earlier_bill_is_not_billed_again_and_is_reversed_under_its_own_reference(live):
    live.bill()
    assert (live.sent(), waiting()) == ([], [])
    live.inventory([SECOND, "2025-04-01", "SIGN", "Continuous", 10])
    live.reverse(SECOND)
    (withdrawal,) = live.messages(file_type="701W")
    assert (withdrawal.get("BillReference"), withdrawal.get("Consumption")) == ("Old/2", "36.000")
    live.bill()
    assert (live.sent(), waiting()) == ([(SECOND, 1, 30, 72)], [])
    summary = csv_rows(live.market.new_files("N01", "UNMETERED")[-1].read())
    assert sum(Decimal(row["Consumption kWh"]) for row in summary) == 1863 + 72
    live.market.command("verify")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (earlier(first="2025-05-01", last="2025-05-31"), "before the cut-over date"),
        (earlier(first="2025-03-15", last="2025-04-14"), "in the month in which it starts"),
        (earlier(first="2025-04-30", last="2025-04-01"), "is before From"),
        (earlier(mprn=81000000777), "not an unmetered meter point"),
        (earlier(supplier="S01"), "not a supplier in Northern Ireland"),
        (earlier(mprn=SECOND, first="2025-04-30"), "some of the same days"),
        (earlier("1.2E+11"), "not a bill's reference"),
        (earlier(f"U202505-{FIRST}-1"), "for another MPRN or month"),
        (earlier("Old/2"), "(?i)row 2"),
    ],
)
def test_a_bill_that_cannot_be_true_refuses_the_file(lights, row, cause):
    with pytest.raises(Refusal, match=cause):
        load(lights, SIGNS, row)
    assert stored() == []


def test_a_store_that_never_started_a_cutover_refuses_earlier_bills(market):
    with pytest.raises(Refusal, match="no cut-over has been started"):
        load(Lights(market), earlier())


def test_until_go_live_a_later_file_corrects_a_bill_and_a_load_can_be_undone(lights):
    first = load(lights, earlier(kwh=186), SIGNS)
    assert waiting() == [(FIRST, 4, 186, 1863)]
    second = load(lights, earlier())
    assert (stored(), waiting()) == ([("OLD-1", 1863), ("Old/2", 36)], [])
    lights.market.command("undo_load", second.pk)
    assert (stored(), waiting()) == ([("OLD-1", 186), ("Old/2", 36)], [(FIRST, 4, 186, 1863)])
    lights.market.command("undo_load", first.pk)
    assert (stored(), waiting()) == ([], [])


def test_another_reference_for_the_same_days_replaces_a_bill_only_if_confirmed(lights):
    load(lights, earlier(kwh=186))
    with pytest.raises(Refusal, match="OLD-9 overlaps OLD-1"):
        load(lights, earlier("OLD-9"))
    load(lights, earlier("OLD-9"), confirm=True)
    assert stored() == [("OLD-9", 1863)]


def test_an_undo_cannot_leave_two_bills_overlapping(lights):
    load(lights, earlier())
    shortened = load(lights, earlier(last="2025-04-15"))
    load(lights, earlier("OLD-9", first="2025-04-16"))
    with pytest.raises(CommandError, match="overlapping"):
        lights.market.command("undo_load", shortened.pk)


def test_an_inventory_can_be_undone_under_an_earlier_bill(lights):
    mistake = lights.inventory([FIRST, "2025-04-01", "SOX55", "Dusk", 200])
    load(lights, earlier(kwh=3726))
    lights.market.command("undo_load", mistake.pk)
    assert waiting() == [(FIRST, 4, 3726, 1863)]


def test_after_go_live_earlier_bills_are_final(live):
    late = load(live, earlier(), earlier("OLD-0", first="2025-03-01", last="2025-03-31", kwh=2139))
    for row in (earlier(kwh=1), earlier("OLD-9")):
        with pytest.raises(Refusal, match="is final"):
            load(live, row)
    with pytest.raises(CommandError, match="final"):
        live.market.command("undo_load", late.pk)
    for reference in ("OLD-0", "OLD-1"):
        bill = Bill.unscoped.filter(reference=reference)
        for change in (bill.delete, lambda bill=bill: bill.update(is_provisional=True)):
            with pytest.raises(IntegrityError, match="final"), transaction.atomic():
                change()


def test_a_rebill_never_takes_an_earlier_bills_reference(lights):
    load(lights, earlier(f"U202504-{FIRST}-2", kwh=1), SIGNS)
    go_live()
    rebill_all()
    assert [body.get("BillReference") for body in lights.messages()] == [f"U202504-{FIRST}-3"]


def test_a_backdated_supplier_moves_loaded_bills_and_lists_the_rest_until_they_are_loaded(live, people):
    moved = live.market.sites(site(FIRST, "2025-03-01", Supplier="N02"))
    assert ["Bills", "Bills that cannot be moved until the earlier system's are loaded", 1] in map(list, moved.effects)
    assert rebill_all() == (1, 1)
    assert (live.sent("N01", "701W"), live.sent("N02")) == ([(FIRST, 1, 30, 1863)], [(FIRST, 1, 30, 1863)])
    live.rates(["T711", "2025-01-01", "2025-03-31", "0.03"])
    assert waiting() == [(FIRST, 3, None, None)]
    assert "1 monthly bill is missing for days before the cut-over" in words(people.nie.get("/"))
    assert "is not loaded" in words(people.nie.get(f"/unmetered/corrections/{FIRST}/2025-03/"))
    load(live, earlier("OLD-0", first="2025-03-01", last="2025-03-31", kwh=2139))
    assert rebill_all() == (1, 1)
    assert (live.sent("N02"), waiting()) == ([(FIRST, 1, 31, 2139)], [])


@pytest.mark.parametrize(
    "change",
    [
        lambda lights: lights.inventory([FIRST, "2025-03-01", "SOX55", "Dusk", 200]),
        lambda lights: lights.types(["SOX55", "Low-pressure sodium", 110, 138, "2025-03-01"]),
        lambda lights: lights.hours(
            ["Dusk", "2025-03-01", "2025-03-31", 620], ["Dusk", "2025-04-01", "2025-04-30", 540]
        ),
    ],
    ids=["count", "watts", "hours"],
)
def test_any_backdated_input_corrects_loaded_bills_and_lists_the_rest(live, change):
    change(live)
    assert waiting() == [(FIRST, 3, None, None), (FIRST, 4, 1863, 3726)]


def test_a_change_that_an_earlier_bill_does_not_show_needs_no_correction(live):
    live.market.sites(site(FIRST, "2025-03-01", DUoS_Group="T710"))
    live.rates(["T710", "2025-01-01", "2025-12-31", "0.03"])
    assert waiting() == []


def test_the_schedule_bills_every_month_from_the_cutover_and_none_before(lights, set_today, monkeypatch):
    monkeypatch.setattr(cutover, "store_made_on", lambda: MARCH)
    go_live()
    lights.hours(["Dusk", "2025-06-01", "2025-06-30", 180])
    set_today("2025-07-10")
    tasks.bill_due_months.run(SCHEDULE)
    assert [body.get("BillingStartDate") for body in lights.messages()] == ["2025-05-01"] * 2 + ["2025-06-01"] * 2


def test_a_month_that_the_cutover_splits_is_billed_only_for_the_rest_of_its_days(lights):
    steps.start(date(2025, 4, 11), SERVER.actor)
    load(lights, earlier(last="2025-04-10", kwh=621))
    assert (waiting(), comparison.compare((APRIL, date(2025, 4, 10)), date(2025, 4, 11)).mismatches) == ([], [])
    go_live()
    lights.bill()
    assert lights.sent() == [(FIRST, 11, 30, 1242), (SECOND, 11, 30, 24)]
    assert waiting() == [(SECOND, 4, None, None)]
    bill_before_cutover(lights)
    assert (lights.sent(), waiting()) == ([(SECOND, 1, 10, 12)], [])
    lights.bill("2025-05")
    assert statements.statement(SERVER, lights.GROUP, MAY).adjustments == []


def test_a_month_before_the_cutover_is_billed_only_when_a_person_says_that_it_was_not(live):
    assert f"{FIRST}: The earlier system may have billed 1 March 2025 to 31 March 2025" in live.bill("2025-03")
    live.inventory([FIRST, "2025-03-01", "SOX55", "Dusk", 200], [FIRST, "2025-04-01", "SOX55", "Dusk", 100])
    live.rates(["T711", "2025-03-01", "2025-03-31", "0.03"])
    assert (rebill_all(), live.sent(), waiting()) == ((0, 0), [], [(FIRST, 3, None, None)])
    for expected in ([(FIRST, 1, 31, 4278), (SECOND, 1, 31, Decimal("37.2"))], []):
        bill_before_cutover(live, "2025-03")
        assert (live.sent(), waiting()) == (expected, [])


def test_the_pages_bill_days_before_the_cutover_only_with_the_box_ticked(lights, people):
    load(lights, earlier(last="2025-04-10", kwh=621))
    go_live()
    correction, month = f"/unmetered/corrections/{FIRST}/2025-04/", "/unmetered/months/2025-04/"
    assert "1,242.000" in people.nie.post(correction, {}).text
    people.nie.post(f"{month}bill/")
    lights.market.work()
    assert "2 MPRNs have days that the earlier system may have billed" in words(people.nie.get(month))
    assert lights.sent() == []
    people.nie.post(correction, {"before_cutover": "on"})
    assert (lights.sent(), waiting()) == ([(FIRST, 11, 30, 1242)], [])
    assert "including these days" not in words(people.nie.get(month))
    assert "would add 1 bill, for 36.000 kWh" in lights.market.command(
        "bill_unmetered", "--month", "2025-04", "--dry-run"
    )
    assert re.search(r"36\.000.*including these days", words(people.nie.get(month)))
    people.nie.post(f"{month}bill/", {"before_cutover": "on"})
    lights.market.work()
    assert lights.sent() == [(SECOND, 1, 30, 36)]


def test_days_beside_a_loaded_bill_are_never_billed_until_their_own_bill_is_loaded(lights):
    load(lights, earlier(last="2025-04-10", kwh=621), SIGNS)
    go_live()
    lights.bill()
    assert (rebill_all(), lights.sent(), waiting()) == ((0, 0), [], [(FIRST, 4, None, None)])
    assert statements.statement(SERVER, lights.GROUP, APRIL).notes[0].endswith(f"for these meter points: {FIRST}.")

    lights.reverse(FIRST)
    lights.bill()
    assert (lights.sent(), waiting()) == ([(FIRST, 1, 10, 621)], [(FIRST, 4, None, None)])

    moved = lights.market.sites(site(FIRST, "2025-04-01", Supplier="N02"))
    assert ["Bills", "Bills that cannot be moved until the earlier system's are loaded", 1] in map(list, moved.effects)
    rebill_all()
    assert (lights.sent("N02"), waiting()) == ([(FIRST, 1, 10, 621)], [(FIRST, 4, None, None)])

    load(lights, earlier("OLD-9", first="2025-04-11", kwh=1242))
    rebill_all()
    standing = Bill.unscoped.filter(mprn=FIRST, reversal=None)
    assert (sum(bill.kwh for bill in standing), {bill.supplier_id for bill in standing}) == (1863, {"N02"})
    assert waiting() == []


def test_a_bill_that_starts_when_its_mprn_was_connected_leaves_no_days_to_wait_for(lights):
    third = 81000000003
    lights.market.sites(site(third, "2025-04-21", Supplier="N01", Metering="Unmetered"))
    lights.inventory([third, "2025-04-21", "SIGN", "Continuous", 5])
    load(lights, earlier(mprn=third, first="2025-04-21", kwh=12))
    go_live()
    assert waiting() == []
    lights.inventory([third, "2025-04-21", "SIGN", "Continuous", 10])
    assert (rebill_all(), lights.sent(), waiting()) == ((1, 1), [(third, 21, 30, 24)], [])


def test_a_statement_shows_no_earlier_bill_as_late_and_no_change_in_an_unknown_charge(lights):
    lights.rates(["T711", "2025-01-01", "2025-12-31", "0.03"])
    load(lights, earlier(last="2025-04-10", kwh=700), earlier("OLD-9", first="2025-04-11", kwh=1242), SIGNS)
    go_live()
    lights.bill("2025-05")
    may = statements.statement(SERVER, lights.GROUP, MAY)
    assert (may.adjustments, {change.charge for change in may.changes}) == ([], {None})
    rebill_all()
    april = statements.statement(SERVER, lights.GROUP, APRIL).rebilled
    assert april.net_change == april.rebills[0].change == (621 - 700, None)


def test_a_rebill_in_a_split_month_stops_at_the_cutover_until_the_month_is_billed(lights):
    steps.start(date(2025, 4, 11), SERVER.actor)
    load(lights, earlier(last="2025-04-10", kwh=600))
    go_live()
    rebill_all()
    assert lights.sent() == [(FIRST, 1, 10, 621)]
    lights.bill()
    april = statements.statement(SERVER, lights.GROUP, APRIL).rebilled
    assert [(one.before.kwh, one.after.kwh) for one in april.rebills] == [(600, 621)]
    assert (april.first_billed.kwh, april.net_change.kwh) == (600 + 1242 + 24, 21)


def test_a_correction_on_both_sides_of_the_cutover_shows_no_change_in_charge(lights):
    steps.start(date(2025, 4, 11), SERVER.actor)
    lights.rates(["T711", "2025-01-01", "2025-12-31", "0.03"])
    load(lights, earlier(last="2025-04-10", kwh=621))
    go_live()
    lights.bill()
    lights.inventory([FIRST, "2025-04-01", "SOX55", "Dusk", 200])
    doubled = Correction.unscoped.get(mprn=FIRST)
    assert (doubled.difference_kwh, doubled.difference_charge) == (1863, None)


def test_statements_count_earlier_bills(live):
    live.bill("2025-05")
    assert "watts" not in " ".join(Finding.unscoped.values_list("detail", flat=True))
    may = statements.statement(SERVER, live.GROUP, MAY)
    assert (may.before.kwh, may.adjustments) == (1863 + 36, [])
    assert [(change.before, change.kwh) for change in may.changes] == [
        ("Billed by our previous system", Decimal("1497.3") - 1863),
        ("Billed by our previous system", Decimal("1.2")),
    ]
    assert "Charges are not compared" in may.notes[-1]
    live.reverse(SECOND)
    april = statements.statement(SERVER, live.GROUP, APRIL)
    assert (april.rebilled.first_billed.kwh, april.now.kwh) == (1863 + 36, 1863)
    assert "previous billing system billed" in april.notes[-1]
    assert documents.as_pdf(april).startswith(b"%PDF")


def test_pages_and_the_api_show_an_earlier_bill_only_to_its_supplier(live, people):
    assert "The earlier system billed 36.000 kWh" in words(people.ni_owner.get("/unmetered/bills/Old/2/"))
    assert people.ni_outsider.get("/unmetered/bills/Old/2/").status_code == 404
    assert "so it is not billed automatically" in words(people.nie.get("/unmetered/months/2025-04/"))
    bill = people.ni_owner.api.get("/api/v1/unmetered/bills/Old/2/").json()
    assert (bill["kwh"], bill["file_id"], bill["lines"], bill["grouped_mprn"]) == ("36.000", None, [], str(live.GROUP))
    people.nie.post("/unmetered/bills/Old/2/reverse/", {"reason": "Taken down"})
    assert live.sent(file_type="701W") == [(SECOND, 1, 30, 36)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([earlier()], []),
        ([earlier(last="2025-04-10", kwh=621), earlier("OLD-9", first="2025-04-11", kwh=1242)], []),
        ([earlier(kwh="1863.001")], [(Decimal("1863.001"), 1863, Cause.VALUE)]),
        ([earlier(supplier="N02")], [(1863, 1863, Cause.SUPPLIER)]),
        ([earlier(last="2025-04-10", kwh=621)], [(None, 1242, Cause.MISSING)]),
        ([], [(None, 1863, Cause.MISSING)]),
    ],
)
def test_the_comparison_has_a_row_for_each_bill_that_differs(lights, rows, expected):
    load(lights, SIGNS, *rows)
    (span,) = comparison.periods(MAY)
    result = comparison.compare(span, MAY)
    assert [mismatch[3:6] for mismatch in result.mismatches] == expected
    assert (result.portal.kwh, result.earlier.count) == (1863 + 36, 1 + len(rows))


def test_the_comparison_is_out_of_date_after_any_change_of_input(lights):
    load(lights, earlier(), SIGNS)
    seen = [repr(comparison.periods(MAY))]
    for change in (
        lambda: lights.hours(["Dusk", "2025-04-01", "2025-04-30", 271]),
        lambda: lights.types(["SOX55", "Low-pressure sodium", 55, 70]),
        lambda: lights.market.sites(site(FIRST, "2025-04-20", Supplier="N02")),
        lambda: load(lights, earlier(kwh=1)),
        lambda: lights.inventory([SECOND, "2025-04-01", "SIGN", "Continuous", 0]),
    ):
        change()
        seen.append(repr(comparison.periods(MAY)))
    assert len(set(seen)) == 6
    assert comparison.compare((APRIL, date(2025, 4, 30)), MAY).mismatches[-1][3:6] == (36, None, Cause.NOT_DUE)


def test_the_steps_page_is_told_which_months_lack_bills(lights):
    load(lights, earlier())
    (history,) = comparison.history(MAY)
    assert history.loaded == [(APRIL, date(2025, 4, 30))]
    assert history.missing == [(date(2024, 4, 1), date(2025, 3, 31))]
