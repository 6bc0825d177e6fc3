"""The credit note as a tax document."""

import pytest

from cssp import alerts
from cssp.models import CreditNote, TaxDetails
from tests.cssp.support import A, row
from tests.support.pdfs import pdf_text

PAGE = "/cssp/invoices/tax-details/"
ISSUER = {"name": "Networks <b>DAC</b>", "address": "1 Quay St,\r\nCork", "vat_number": "ie 1234567 x"}
SUPPLIER = {"name": "Ḋálaiġ Łódź Ενέργεια", "address": "2 Bóthar Mór", "vat_number": "IE7654321AB"}


@pytest.fixture
def due(desk):
    desk.sites(A)
    desk.submit([row(A)])
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"])
    desk.at("2020-08-10").rates()
    return desk


def test_a_note_gives_both_parties_as_they_stood_when_it_was_issued(due, people):
    people.mrso.post(f"{PAGE}issuer/", ISSUER)
    people.mrso.post(f"{PAGE}suppliers/S01/", SUPPLIER)
    assert list(alerts.missing_tax_details(due.now)) == []
    assert "Warning" not in due.market.command("cssp_credit", "INV1")
    people.mrso.post(f"{PAGE}suppliers/S01/", SUPPLIER | {"name": "Renamed"})
    text = pdf_text(CreditNote.unscoped.get().read())
    assert "From Networks <b>DAC</b> 1 Quay St, Cork VAT number IE1234567X" in text
    assert "To Ḋálaiġ Łódź Ενέργεια 2 Bóthar Mór VAT number IE7654321AB" in text


def test_staff_are_told_of_missing_details_before_a_note_and_with_it(due, people):
    people.mrso.post(f"{PAGE}issuer/", ISSUER)
    (trouble,) = alerts.missing_tax_details(due.now)
    assert trouble.text.endswith("no address or VAT number for S01.")
    assert "no address or VAT number for S01" in due.market.command("cssp_credit", "INV1")
    assert "First Supply Address and VAT number not recorded" in pdf_text(CreditNote.unscoped.get().read())


@pytest.mark.parametrize(("wrong", "cause"), [({"name": "電力"}, "cannot show"), ({"vat_number": "none"}, "7 to 15")])
def test_details_that_a_note_could_not_carry_are_refused(people, wrong, cause):
    assert cause in people.mrso.post(f"{PAGE}issuer/", ISSUER | wrong).text
    assert people.owner.post(f"{PAGE}suppliers/S01/", SUPPLIER).status_code == 403
    assert not TaxDetails.unscoped.exists()
