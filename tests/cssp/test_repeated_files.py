"""The last file stands: a good file that is sent again mends a bad one, and is skipped if it would change nothing."""

import pytest

from cssp.models import Bill, Invoice, NqhRead, TaxDetails
from portal.intake.models import Load
from portal.rates.queries import timeline
from tests.cssp.support import A

DAYS = ("2020-01-01", "2020-02-01", "2020-03-01")


def reads(desk, is_good):
    desk.reads(*([A, day, n * (100 if is_good else 1000)] for n, day in enumerate(DAYS, 1)))
    return list(NqhRead.unscoped.filter(NqhRead.COUNTING).order_by("read_date").values_list("reading", flat=True))


def rates(desk, is_good):
    desk.rates(standing="730" if is_good else "73")
    return timeline("DG6")(desk.now.date()).standing_charge


def bills(desk, is_good):
    line = [A, "1S", "2020-05-01", "2020-05-31" if is_good else "2020-06-30"]
    desk.bills("INV1", line, **({"total": "10"} if is_good else {"total": "99", "group": "DG5", "due": "2020-09-20"}))
    bill, invoice = Bill.unscoped.get(), Invoice.unscoped.get()
    return str(bill.last_day), bill.duos_group, str(invoice.due_date), invoice.total


def tax_details(desk, is_good):
    row = {"Party": "S01", "Name": "First", "Address": "Cork", "VAT Number": "IE1111111A" if is_good else "IE2222222B"}
    desk.market.load("tax-details", [row])
    return TaxDetails.unscoped.get().vat_number


@pytest.mark.parametrize(
    ("load", "right"),
    [
        (reads, [100, 200, 300]),
        (rates, 730),
        (bills, ("2020-05-31", "DG6", "2020-08-20", 10)),
        (tax_details, "IE1111111A"),
    ],
)
def test_the_good_file_sent_again_stands(desk, load, right):
    desk.sites(A)
    assert [load(desk, is_good) == right for is_good in (True, False, True, True)] == [True, False, True, True]
    states = Load.unscoped.order_by("-id").values_list("state", flat=True)[:2]
    assert list(states) == [Load.State.PASSED_OVER, Load.State.LOADED]


def test_an_invoice_that_was_discarded_can_be_loaded_again(desk, people):
    desk.sites(A)
    loaded = bills(desk, True)
    people.mrso.post(f"/cssp/invoices/{Invoice.unscoped.get().pk}/discard/", {"reason": "By mistake"})
    assert bills(desk, True) == loaded
