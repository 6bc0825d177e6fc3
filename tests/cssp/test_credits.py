"""At €730 a year and €36.50 a kVA, a 100 kVA site is credited €2 and €10 a day."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import IntegrityError, transaction
from django.utils import timezone

from cssp import parameters, tasks
from cssp.models import Bill, CreditLine, CreditNote, Invoice, Suspension
from cssp.suspensions import cases
from portal.access.scope import SCHEDULE, SERVER
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.intake.undo import undo_load
from portal.refusal import Refusal
from tests.cssp.support import A, B, row
from tests.support import snapshots
from tests.support.market import body, csv_rows, site
from tests.support.pdfs import pdf_text
from tests.support.repeats import taken, taken_again

MAY = ("2020-05-01", "2020-05-31")


@pytest.fixture
@snapshots.shared
def billed(desk):
    """A is suspended from 5 May, and B never."""
    desk.sites(A, B)
    desk.submit([row(A)])
    desk.bills("INV1", [A, "1S", *MAY], [B, "1S", *MAY], total="1000")
    return desk.at("2020-08-10")


def test_the_note_and_its_backing_data_cover_the_days_up_to_cessation(billed):
    billed.at("2020-05-15").submit([row(A, cessation=1)])
    billed.at("2020-08-10").rates()
    assert "€136.20" in billed.market.command("cssp_credit", "inv1")
    (backing,), (note,) = (billed.market.new_files("S01", kind) for kind in ("CSSP-BACKING", "CSSP-CREDIT"))
    assert csv_rows(backing.read()) == [
        {
            "MPRN": str(A),
            "Bill Type": "1S",
            "DUoS Group": "DG6",
            "Bill Start Date": "2020-05-01",
            "Bill End Date": "2020-05-31",
            "Suspension Start Date": "2020-05-05",
            "Suspension End Date": "2020-05-14",
            "Bill Period Covered": "31",
            "Suspension Period Covered": "10",
            "Total Standing Charge Credited": "20.00",
            "Total Capacity Charge Credited": "100.00",
        }
    ]
    text = pdf_text(note.read())
    for words in ("First Supply", "INV1", "VAT at 13.5% on €120.00 €16.20", "Total credit €136.20", "€863.80"):
        assert words in text
    assert "Late" not in text


def test_bills_and_rates_can_be_undone_until_a_note_rests_on_them(billed):
    def undo(load):
        return undo_load(load.pk, SERVER)

    first = Load.unscoped.get(kind="duos-bills")
    added = billed.bills("INV1", [A, "1S", "2020-06-01", "2020-06-30"], total="2000")
    with pytest.raises(Refusal, match="A later file has added bills to invoice INV1"):
        undo(first)
    undo(added)
    assert Invoice.unscoped.get().total == 1000
    billed.rates()
    assert billed.credit("INV1") == [("1S", 27, "54.00", "270.00")]
    for load in (first, Load.unscoped.get(kind="duos-rates")):
        with pytest.raises(Refusal, match="Credit note"):
            undo(load)


def test_a_bill_with_two_groups_or_a_mistyped_year_is_refused(billed):
    header = ["Invoice", "Due Date", "Supplier", "MPRN", "Bill Type", "Bill Start", "Bill End", "DUoS Group"]
    rows = [["INV2", "2020-08-20", "S01", A, "1S", *MAY, group] for group in ("DG5", "DG6")]
    with pytest.raises(Refusal, match="Row 3, DUoS Group: row 2 gives another value"):
        billed.market.load("duos-bills", [header, *rows])
    with pytest.raises(Refusal, match=r"Due Date: .* year mistyped"):
        billed.bills("INV2", [A, "1S", *MAY], due="2022-08-20")


def test_the_waiver_runs_to_the_schemes_last_day_and_consumption_does_not_stop_it(billed):
    billed.at("2020-06-10").reads([A, "2020-05-06", 0], [A, "2020-06-10", 9000])
    billed.at("2020-09-01").rates()
    billed.bills("INV2", [A, "1S", "2020-07-31", "2020-08-30"], [A, "1S", "2020-04-01", "2020-05-04"])
    assert billed.credit("INV2") == [("1S", 1, "2.00", "10.00")]


def test_each_day_has_its_own_rate_mic_and_divisor(billed):
    billed.rates()
    billed.rates(standing="1460", since="2020-05-21")
    billed.market.sites(site(A, "2020-05-11", MIC="50"))
    parameters.DIVISOR.set("366", date(2020, 5, 31), SERVER)
    # 16 days at €2, 10 at €4, and 1460/366; 6 days at €10, 20 at €5, and 1825/366.
    assert billed.credit("INV1") == [("1S", 27, "75.99", "164.99")]


def test_a_line_is_rounded_half_up_once(billed):
    billed.rates(standing="1.825", capacity="")
    assert billed.credit("INV1") == [("1S", 27, "0.14", "0.00")]


def test_a_2s_takes_back_exactly_what_was_credited_whatever_the_rates_are_now(billed):
    billed.rates()
    assert billed.credit("INV1") == [("1S", 27, "54.00", "270.00")]
    billed.rates(standing="365", vat="23")
    billed.bills("INV2", [A, "3S", *MAY], [A, "2S", *MAY])
    assert billed.credit("INV2") == [("2S", 27, "-54.00", "-270.00"), ("3S", 27, "27.00", "270.00")]
    assert CreditNote.unscoped.latest("id").vat == Decimal("68.31") - Decimal("43.74")
    billed.rates(standing="1")
    billed.bills("INV3", [A, "2S", *MAY])
    assert billed.credit("INV3") == [("2S", 27, "-27.00", "-270.00")]
    assert sum(note.total for note in CreditNote.unscoped.all()) == 0


def test_a_2s_reverses_the_credited_bill_and_not_a_new_one_beside_it(billed):
    billed.rates(capacity="")
    billed.credit("INV1")
    billed.rates(standing="365", capacity="")
    billed.bills("INV2", [A, "2S", *MAY], [A, "1S", *MAY])
    assert billed.credit("INV2") == [("1S", 27, "27.00", "0.00"), ("2S", 27, "-54.00", "0.00")]


def test_a_2s_of_a_bill_that_we_never_saw_is_negative_at_the_rates_held(billed):
    billed.rates(capacity="")
    billed.bills("INV2", [A, "2S", "2020-06-01", "2020-06-10"])
    assert billed.credit("INV2") == [("2S", 10, "-20.00", "0.00")]


def test_a_2s_takes_back_its_credit_though_a_replayed_cessation_has_since_cut_those_days(billed):
    june = ("2020-06-01", "2020-06-30")
    billed.rates(capacity="")
    billed.bills("INV2", [A, "1S", *june])
    billed.credit("INV2")
    billed.at("2020-05-15").submit([row(A, cessation=1)])
    billed.at("2020-08-10").bills("INV3", [A, "2S", *june], [A, "3S", *june])
    assert billed.credit("INV3") == [("2S", 30, "-60.00", "0.00")]
    billed.bills("INV4", [A, "2S", *june])
    with pytest.raises(CommandError, match="nothing to credit"):
        billed.credit("INV4")


def test_a_bill_that_was_reversed_before_it_was_credited_is_not_reversed_again(billed):
    billed.rates(capacity="")
    billed.bills("INV2", [A, "2S", *MAY])
    billed.credit("INV2")
    billed.credit("INV1")
    billed.rates(standing="365", capacity="")
    billed.bills("INV3", [A, "3S", *MAY])
    billed.credit("INV3")
    billed.bills("INV4", [A, "2S", *MAY])
    assert billed.credit("INV4") == [("2S", 27, "-27.00", "0.00")]


def test_an_invoice_that_lost_its_leading_zeros_is_not_taken_for_a_new_one(billed):
    billed.bills("007001", [A, "1S", *MAY])
    with pytest.raises(Refusal, match="7001 matches invoice 007001 except for leading zeros"):
        billed.bills("7001", [A, "1S", *MAY])


def test_a_readmitted_site_is_charged_for_the_days_between(billed):
    billed.at("2020-05-15").submit([row(A, cessation=1)])
    billed.at("2020-05-30")
    cases.readmit(Suspension.unscoped.get().pk, "Ceased by mistake", "mrso")
    billed.at("2020-08-10").rates()
    assert billed.credit("INV1") == [("1S", 12, "24.00", "120.00")]


@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda desk: desk.rates(since="2020-05-06"), "no Standing Charge for DG6 on 5 May 2020"),
        (lambda desk: (desk.rates(capacity=""), desk.rates(since="2020-05-06")), "other days, but none on 5 May 2020"),
        (lambda desk: desk.rates(vat=""), "no VAT Percent for DG6"),
        (lambda desk: (desk.rates(), desk.market.sites(site(A, "2020-05-09", MIC="none"))), "no MIC for it on 9 May"),
        (lambda desk: desk.at("2020-05-30").rates(), "could still cease"),
        (lambda desk: (desk.rates(), desk.at("2020-05-20").receive([row(A)])), "waiting to be processed"),
    ],
)
def test_nothing_is_issued_while_a_figure_is_missing(billed, prepare, cause):
    prepare(billed)
    with pytest.raises(CommandError, match=cause):
        billed.credit("INV1")
    assert not IssuedFile.unscoped.filter(type="CSSP-CREDIT").exists()


def test_an_invoice_gets_one_note_and_only_if_it_earns_one(billed):
    billed.rates()
    billed.credit("INV1")
    billed.bills("INV2", [B, "1S", *MAY])
    for invoice, cause in (
        ("INV1", "already has its credit note"),
        ("INV2", "nothing to credit"),
        ("X", "no DUoS invoice"),
    ):
        with pytest.raises(CommandError, match=cause):
            billed.credit(invoice)
    with pytest.raises(Refusal, match="cannot be added to"):
        billed.bills("INV1", [A, "1S", "2020-06-01", "2020-06-30"])


@pytest.mark.parametrize("model", [CreditNote, CreditLine])
def test_the_database_refuses_to_alter_an_issued_note(billed, model):
    billed.rates()
    billed.credit("INV1")
    rows = model.unscoped.all()
    for change in (lambda: rows.update(standing=0), lambda: rows._raw_delete(rows.db)):
        with pytest.raises(IntegrityError, match="final"), transaction.atomic():
            change()


def test_the_schedule_leaves_an_invoice_that_fell_due_before_a_cut_over(billed, monkeypatch):
    billed.rates()
    billed.bills("INV2", [A, "1S", "2020-06-01", "2020-06-30"], due="2020-08-21")
    monkeypatch.setattr("portal.operations.cutover.first_day", lambda: date(2020, 8, 21))
    billed.at("2020-08-21")
    assert tasks.credit_due_invoices.run(SCHEDULE).summary == "Issued 1 credit note."
    assert CreditNote.unscoped.get().invoice.number == "INV2"


def test_the_schedule_issues_ahead_of_the_due_date_and_flags_a_late_note(billed, people):
    def run(day):
        billed.at(day)
        return tasks.credit_due_invoices.run(SCHEDULE).summary

    billed.bills("INV2", [A, "1S", "2020-06-01", "2020-06-30"], due="2020-08-25")
    assert run("2020-08-12") == "Issued 0 credit notes."
    assert run("2020-08-13") == "Issued 0 credit notes. 1 invoice is held."
    assert "Invoice INV1, due on 20 August 2020, is held" in people.mrso.get("/").text
    billed.rates()
    assert run("2020-08-20") == "Issued 2 credit notes."
    assert run("2020-08-21") == "Issued 0 credit notes."
    assert dict(CreditNote.unscoped.values_list("invoice__number", "is_late")) == {"INV1": True, "INV2": False}
    assert "is held" not in people.mrso.get("/").text


def test_a_supplier_sees_the_invoice_less_its_credit_even_after_the_files_are_purged(billed, people):
    billed.rates()
    page = f"/cssp/invoices/{Invoice.unscoped.get().pk}/"
    assert people.owner.post(page).status_code == 403
    people.mrso.post(page)
    assert billed.market.work().link == page
    assert "€632.26" in people.owner.get(page).text
    paths = [f"{page}credit-note.pdf", f"{page}backing-data.csv"]
    issued = [body(people.owner.get(path)) for path in paths]
    IssuedFile.unscoped.update(purged_at=timezone.now())
    assert [body(people.owner.get(path)) for path in paths] == issued
    assert [people.outsider.get(path).status_code for path in (page, *paths)] == [404] * 3


def test_bills_can_be_added_to_or_discarded_until_they_are_credited(billed, people):
    billed.bills("INV1", [A, "1S", "2020-06-01", "2020-06-30"], due="2020-08-22")
    invoice = Invoice.unscoped.get()
    assert (Bill.unscoped.count(), invoice.due_date, invoice.total) == (3, date(2020, 8, 22), 1000)
    people.mrso.post(f"/cssp/invoices/{invoice.pk}/discard/", {"reason": "Wrong month"})
    assert not Bill.unscoped.exists()


@pytest.mark.parametrize(
    ("line", "how", "cause"),
    [
        ([A, "4S", *MAY], {}, "Bill Type"),
        ([A, "1S", *reversed(MAY)], {}, "before Bill Start"),
        ([A, "1S", *MAY], {"supplier_id": "N01"}, "not a known supplier of the ROI"),
        ([A, "1S", *MAY], {"supplier_id": "S02"}, "belongs to S01"),
    ],
)
def test_a_bad_bill_refuses_its_file(billed, line, how, cause):
    with pytest.raises(Refusal, match=cause):
        billed.bills("INV1", line, **how)


def test_a_job_killed_after_it_issued_its_note_ends_as_done(billed):
    billed.rates()
    first = taken(tasks.credit_invoice.start(SERVER, invoice="inv1"))
    again = taken_again(first)
    assert (again.state, again.outcome, CreditNote.unscoped.count()) == ("done", first.outcome, 1)
    assert taken(tasks.credit_invoice.start(SERVER, invoice="inv1")).state == "refused"
