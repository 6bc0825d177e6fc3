"""A waived day is credited once, to the supplier that held the site. The standing charge here is €2 a day."""

from datetime import date

import pytest
from django.core.management import CommandError

from cssp import alerts, tasks
from cssp.files import processor
from cssp.models import Bill, CreditNote, Invoice
from portal.access.scope import SCHEDULE, SERVER
from portal.intake.undo import undo_load
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.cssp.support import A, B, row
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import words
from tests.support.pdfs import pdf_text

MAY, JUNE = ("2020-05-01", "2020-05-31"), ("2020-06-01", "2020-06-30")
MAY_CREDIT = ("1S", 27, "54.00", "0.00")


@pytest.fixture
@snapshots.shared
def desk(desk):
    """A and B are suspended from 5 May."""
    desk.sites(A, B)
    desk.submit([row(A), row(B)])
    for group in ("DG5", "DG6"):
        desk.at("2020-08-15").rates(capacity="", vat="0", group=group)
    return desk


def page(number):
    return f"/cssp/invoices/{Invoice.unscoped.get(number=number).pk}/"


def held(desk):
    return [alert.url for alert in alerts.held_invoices(desk.now)]


def wrong(desk):
    return [alert.url for alert in alerts.wrong_credit_notes(desk.now)]


@pytest.mark.parametrize(
    ("line", "how", "cause"),
    [
        ([A, "1S", *MAY], {}, "5 May 2020 is also credited by the 1S for 1 May 2020 to 31 May 2020 on invoice INV1"),
        ([A, "3S", *MAY], {}, "5 May 2020 is also credited by the 1S"),
        ([A, "1S", "2020-05-31", "2020-06-30"], {}, "31 May 2020 is also credited by the 1S"),
        ([A, "1S", *JUNE], {"supplier_id": "S02"}, "the site was registered to S01 on 1 June 2020, not to S02"),
        ([A, "2S", *MAY], {"supplier_id": "S02"}, "the site was registered to S01 on 5 May 2020, not to S02"),
        ([A, "1S", *JUNE], {"group": "DG5"}, "it is billed under DG5, but the register has DG6 on 1 June 2020"),
    ],
)
def test_an_invoice_with_a_wrong_line_is_held_and_staff_see_why(desk, people, line, how, cause):
    desk.bills("INV1", [A, "1S", *MAY])
    desk.credit("INV1")
    assert "Invoices held: 1" in desk.bills("INV2", line, **how).summary
    assert held(desk) == [page("INV2")]
    assert cause in people.mrso.get(page("INV2")).text
    with pytest.raises(CommandError, match=f"MPRN {A}, {line[1]} for .*: {cause}"):
        desk.credit("INV2")
    assert tasks.credit_due_invoices.run(SCHEDULE).summary == "Issued 0 credit notes. 1 invoice is held."
    assert CreditNote.unscoped.get().total == 54


def test_a_supplier_is_not_shown_the_cause_or_another_suppliers_suspended_site(desk, people):
    desk.bills("INV1", [A, "1S", *MAY], supplier_id="S02")
    text = people.outsider.get(page("INV1")).text + people.outsider.get("/cssp/invoices/").text
    assert ("Credit held" in text, str(A) in text, "S01" in text) == (True, False, False)


def test_lines_that_overlap_on_one_invoice_are_credited_once_it_is_sent_again_corrected(desk):
    desk.bills("INV1", [A, "1S", *MAY], [A, "1S", "2020-05-15", "2020-05-31"])
    with pytest.raises(CommandError, match="15 May 2020 is also credited"):
        desk.credit("INV1")  # it would be 44 days
    desk.bills("INV1", [A, "1S", *MAY])
    assert held(desk) == []
    assert desk.credit("INV1") == [MAY_CREDIT]


def test_bills_may_overlap_on_days_that_are_not_waived(desk):
    desk.bills("INV1", [A, "1S", "2020-04-01", "2020-05-04"], [A, "1S", *MAY])
    assert desk.credit("INV1") == [MAY_CREDIT]


def test_crediting_one_of_two_invoices_for_the_same_days_holds_the_other(desk):
    for number in ("INV1", "INV2"):
        desk.bills(number, [A, "1S", *MAY])
    assert tasks.credit_due_invoices.run(SCHEDULE).summary == "Issued 1 credit note. 1 invoice is held."
    assert held(desk) == [page("INV2")]


def test_a_re_bill_is_credited_in_the_same_run_as_the_reversal_that_came_after_it(desk):
    for number, bill_type in (("INV1", "1S"), ("INV2", "3S"), ("INV3", "2S")):
        desk.bills(number, [A, bill_type, *MAY])
    assert tasks.credit_due_invoices.run(SCHEDULE).summary == "Issued 3 credit notes."
    assert sum(note.total for note in CreditNote.unscoped.all()) == 54
    assert wrong(desk) == []


def test_a_credit_is_not_taken_back_twice(desk):
    for number, bill_type in (("INV1", "1S"), ("INV2", "2S")):
        desk.bills(number, [A, bill_type, *MAY])
        desk.credit(number)
    desk.bills("INV3", [A, "2S", *MAY])
    with pytest.raises(CommandError, match="5 May 2020 is also reversed by the 2S"):
        desk.credit("INV3")


def test_a_bill_that_runs_past_a_change_of_supplier_is_credited_once_the_register_is_corrected(desk):
    desk.market.sites(site(A, "2020-05-20", Supplier="S02"))
    desk.bills("INV1", [A, "1S", *MAY])
    with pytest.raises(CommandError, match="registered to S02 on 20 May 2020"):
        desk.credit("INV1")
    desk.market.sites(site(A, "2020-05-20", Supplier="S01"))
    assert held(desk) == []
    assert desk.credit("INV1") == [MAY_CREDIT]


def test_after_a_backdated_change_the_new_supplier_is_credited_once_the_old_one_is_reversed(desk):
    desk.bills("INV1", [A, "1S", *JUNE])
    desk.credit("INV1")
    desk.market.sites(site(A, "2020-06-01", Supplier="S02"))
    desk.bills("INV2", [A, "1S", *JUNE], supplier_id="S02")
    desk.bills("INV3", [A, "2S", *JUNE])
    assert (wrong(desk), held(desk)) == ([page("INV1")], [page("INV2")])
    assert desk.credit("INV3") == [("2S", 30, "-60.00", "0.00")]
    assert (wrong(desk), held(desk)) == ([], [])
    assert desk.credit("INV2", "S02") == [("1S", 30, "60.00", "0.00")]


def test_a_wrong_bill_and_its_reversal_cancel_out_and_leave_a_right_credit_alone(desk, people):
    desk.bills("INV1", [A, "1S", *MAY])
    desk.credit("INV1")
    desk.bills("INV2", [A, "1S", *MAY], [B, "1S", *MAY], group="DG5")
    desk.bills("INV2", [B, "1S", *JUNE])
    desk.bills("INV3", [A, "2S", *MAY], [B, "2S", *MAY], group="DG5")
    assert held(desk) == []
    assert desk.credit("INV2") == [("1S", 30, "60.00", "0.00")]
    assert "Nothing to credit" in people.mrso.get(page("INV3")).text
    assert tasks.credit_due_invoices.run(SCHEDULE).summary == "Issued 0 credit notes."
    assert wrong(desk) == []


def test_an_invoice_sent_again_without_a_line_needs_confirming_and_can_be_undone(desk):
    desk.bills("INV1", [A, "1S", *MAY], [B, "1S", *MAY])
    with pytest.raises(Refusal, match=f"without 1 of its lines, which are removed. The first is MPRN {B}"):
        desk.bills("INV1", [A, "1S", *MAY])
    load = desk.bills("INV1", [A, "1S", *MAY], confirm=True)
    assert Bill.unscoped.get().mprn == A
    undo_load(load.pk, SERVER)
    assert desk.credit("INV1") == [MAY_CREDIT] * 2


@pytest.mark.parametrize(
    ("line", "cause"), [([A, "1S", *MAY], "same days as row 2"), ([A + 50, "1S", *MAY], "not a known meter point")]
)
def test_a_repeated_or_unknown_site_needs_confirming(desk, line, cause):
    with pytest.raises(Refusal, match=f"(?s)needs confirming.*{cause}"):
        desk.bills("INV1", [A, "1S", *MAY], line)
    desk.bills("INV1", [A, "1S", *MAY], line, confirm=True)
    assert desk.credit("INV1") == [MAY_CREDIT]


@pytest.mark.parametrize(
    ("change", "now"),
    [
        (lambda desk: desk.rates(standing="365", capacity="", vat="0"), "€27.00 for 27 days, plus VAT at 0%"),
        (lambda desk: desk.rates(capacity="", vat="23"), "€54.00 for 27 days, plus VAT at 23%"),
        (lambda desk: desk.at("2020-05-15").submit([row(A, cessation=1), row(B)]), "€20.00 for 10 days"),
        (lambda desk: desk.at("2020-05-06").submit([row(A, cessation=1), row(B)]), "€2.00 for 1 day,"),
    ],
)
def test_staff_are_told_when_an_issued_note_becomes_wrong(desk, people, change, now):
    desk.bills("INV1", [A, "1S", *MAY])
    desk.credit("INV1")
    assert wrong(desk) == []
    change(desk)
    desk.at("2020-08-15")
    assert wrong(desk) == [page("INV1")]
    assert f"and would now be credited {now}" in people.mrso.get(page("INV1")).text
    assert "would now be" not in people.owner.get(page("INV1")).text


def test_accepted_differences_raise_no_alert_until_they_change(desk, people):
    desk.bills("INV1", [A, "1S", *MAY], [B, "1S", *MAY])
    desk.credit("INV1")
    desk.rates(standing="731", capacity="", vat="0")
    form = {"reason": "Agreed with S01", "shown": Invoice.unscoped.get().differences.replace("\n", "\r\n")}
    people.mrso.post(page("INV1"), form | {"shown": "Something else"})
    assert people.owner.post(page("INV1"), form).status_code == 403
    assert wrong(desk) == [page("INV1")]
    people.mrso.post(page("INV1"), form)
    tasks.credit_due_invoices.run(SCHEDULE)
    assert wrong(desk) == []
    assert AuditEvent.unscoped.get(action="Accepted a credit note's differences").detail.startswith("Agreed with S01")
    desk.rates(standing="365", capacity="", vat="0")
    assert wrong(desk) == [page("INV1")]


def shown_as(person, number):
    """Return the words of an invoice's row, page and search result."""
    return [words(person.get(url)) for url in (f"/cssp/invoices/?q={number}", page(number), f"/search/?q={number[:3]}")]


def listed(person, state):
    return "INV1" in words(person.get(f"/cssp/invoices/?state={state}"))


def test_a_refused_note_holds_its_invoice_everywhere_until_the_cause_has_gone(desk, people):
    desk.bills("INV1", [A, "1S", *MAY], due="2020-08-30")
    desk.bills("INV2", [B, "1S", "2020-04-01", "2020-04-30"])  # a search that finds only one goes to its page
    waiting = desk.at("2020-05-20").receive([row(A), row(B)])
    with pytest.raises(CommandError, match="waiting to be processed"):
        desk.at("2020-08-15").credit("INV1")
    tasks.credit_due_invoices.run(SCHEDULE)  # its review must not forget the cause
    for person, reason in ((people.mrso, "is waiting to be processed"), (people.owner, "must resolve a problem")):
        in_list, on_page, in_search = shown_as(person, "INV1")
        assert "Credit held" in in_search
        assert all("Credit held" in text and reason in text for text in (in_list, on_page))
        assert (listed(person, "held"), listed(person, "waiting")) == (True, False)
    invoice, _ = people.owner.api.get("/api/v1/cssp/invoices/").json()["results"]
    assert (invoice["credit_state"], "must resolve" in invoice["credit_state_reason"]) == ("held", True)
    assert held(desk) == [page("INV1")]

    processor.process(waiting.pk)
    assert (held(desk), listed(people.owner, "waiting")) == ([], True)
    assert "will be issued on 23 August 2020" in words(people.owner.get(page("INV1")))


def test_an_invoice_that_fell_due_before_a_cut_over_promises_no_credit(desk, people, monkeypatch):
    desk.bills("INV1", [A, "1S", *MAY])
    monkeypatch.setattr("portal.operations.cutover.first_day", lambda: date(2020, 8, 21))
    assert "not credited automatically" in words(people.owner.get(page("INV1")))
    assert not listed(people.owner, "waiting")


def test_a_negative_amount_has_its_sign_before_the_currency(desk, people):
    desk.bills("INV1", [A, "2S", *MAY], total="-300")
    said = desk.market.command("cssp_credit", "INV1")
    on_page, in_pdf = words(people.owner.get(page("INV1"))), pdf_text(CreditNote.unscoped.get().read())
    assert all("-€54.00" in text and "€-" not in text for text in (said, on_page, in_pdf))
    assert all("-€246.00" in text and "adds €54.00 to the amount to pay" in text for text in (on_page, in_pdf))
