"""The credit note as a tax document."""

import pytest
from django.core.management import CommandError

from cssp import alerts
from cssp.models import CreditNote, TaxDetails
from portal.access.scope import SERVER
from portal.intake.undo import undo_load
from portal.refusal import Refusal
from tests.cssp.support import A, row
from tests.support import snapshots
from tests.support.pdfs import pdf_text

PAGE = "/cssp/invoices/tax-details/"
ISSUER = {"name": "Networks <b>DAC</b>", "address": "1 Quay St,\r\nCork", "vat_number": "ie 1234567 x"}
SUPPLIER = {"name": "Ḋálaiġ Łódź Ενέργεια", "address": "2 Bóthar Mór", "vat_number": "IE7654321AB"}


@pytest.fixture
@snapshots.shared
def due(desk):
    desk.gives_tax_details = False
    desk.sites(A)
    desk.submit([row(A)])
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"])
    desk.at("2020-08-10").rates()
    return desk


def test_a_note_gives_both_parties_as_they_stood_when_it_was_issued(due, people):
    people.mrso.post(f"{PAGE}issuer/", ISSUER)
    people.mrso.post(f"{PAGE}suppliers/S01/", SUPPLIER)
    assert list(alerts.held_invoices(due.now)) == []
    due.market.command("cssp_credit", "INV1")
    people.mrso.post(f"{PAGE}suppliers/S01/", SUPPLIER | {"name": "Renamed"})
    text = pdf_text(CreditNote.unscoped.get().read())
    assert "From Networks <b>DAC</b> 1 Quay St, Cork VAT number IE1234567X" in text
    assert "To Ḋálaiġ Łódź Ενέργεια 2 Bóthar Mór VAT number IE7654321AB" in text


def test_an_invoice_is_held_until_both_parties_have_tax_details(due, people):
    (alert,) = alerts.held_invoices(due.now)
    assert "no address or VAT number for the network operator or S01" in people.mrso.get(alert.url).text
    due.tax_details("operator")
    with pytest.raises(CommandError, match="no address or VAT number for S01"):
        due.credit("INV1")
    load = due.tax_details("S01")
    assert list(alerts.held_invoices(due.now)) == []
    undo_load(load.pk, SERVER)
    assert list(alerts.held_invoices(due.now)) == [alert]
    due.tax_details("S01")
    assert due.credit("INV1") == [("1S", 27, "54.00", "270.00")]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["N01", "North", "Belfast", "GB123456789"], "Row 3, Party: N01 is not a known supplier of the ROI"),
        (["S01", "Other", "Cork", "IE1234567X"], "Row 3, Name: row 2 gives another value"),
        (["S02", "Second", "Cork", "none"], "Row 3, VAT Number"),
        (["S02", "Second", ",", "IE1234567X"], "Row 3, Address"),
    ],
)
def test_a_bad_row_refuses_a_file_of_tax_details(market, cells, cause):
    rows = [["Party", "Name", "Address", "VAT Number"], ["S01", "First", "Cork", "IE1234567X"], cells]
    with pytest.raises(Refusal, match=cause):
        market.load("tax-details", rows)
    assert not TaxDetails.unscoped.exists()


@pytest.mark.parametrize(("wrong", "cause"), [({"name": "電力"}, "cannot show"), ({"vat_number": "none"}, "7 to 15")])
def test_details_that_a_note_could_not_carry_are_refused(people, wrong, cause):
    assert cause in people.mrso.post(f"{PAGE}issuer/", ISSUER | wrong).text
    assert people.owner.post(f"{PAGE}suppliers/S01/", SUPPLIER).status_code == 403
    assert not TaxDetails.unscoped.exists()
