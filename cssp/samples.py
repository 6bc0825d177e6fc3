"""A sample of each type of file, with made-up values."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from cssp import messages
from cssp.credits.calculation import Line
from cssp.files import workbooks
from cssp.models import Bill, CreditNote, Invoice, NqhRead, Suspension, TaxDetails
from cssp.rules import credit, usage
from cssp.rules.reads import Read
from cssp.rules.rows import Status, format_date
from portal.delivery.formats import RECIPIENT, ROI_MPRN, sample
from portal.market.parties import EIRGRID

_MPRN, _DATED = ROI_MPRN - 9, date(2026, 6, 11)
_SUSPENDED = date(2026, 5, 1), date(2026, 5, 20)
_PASSWORD = "test-pack"
"""The password of the sample status workbook. It is published, and opens no real file."""
_READS = [Read(date(2026, 4, 10), Decimal(41000)), Read(date(2026, 6, 10), Decimal(42220))]


def _read(objection: str = "") -> NqhRead:
    last = _READS[-1]
    return NqhRead(mprn=_MPRN, read_date=last.read_date, timeslot="24H", reading=last.reading, objection=objection)


@sample("300", _DATED, "A meter read was accepted. It gives the consumption and the usage factors.")
def _accepted() -> bytes:
    return messages.acceptance(RECIPIENT, [_read()], {"24H": _READS}, {"24H": usage.history(_READS, [], lambda _: 365)})


@sample("303R", _DATED, "The answer that the same read would get if it were rejected.")
def _rejected() -> bytes:
    return messages.rejection(RECIPIENT, [_read("An example of a reason")])


@sample(
    "CSSP-STATUS",
    _SUSPENDED[0],
    f"Your suspension workbook, returned with each row's status. Its password is: {_PASSWORD}",
    "xlsx",
)
def _statuses() -> bytes:
    def row(mprn: int, consent: str = "Y", cessation: str = "") -> list[str]:
        return [str(mprn), day, "N", consent, cessation]

    day = format_date(_SUSPENDED[0])
    rows = [
        (row(_MPRN), Status.PROCESSED),
        (row(_MPRN - 2, cessation=day), Status.NOT_IN),
        (row(_MPRN - 3, consent="N"), Status.NO_CONSENT),
        (row(_MPRN // 10), Status.BAD_MPRN),
    ]
    return workbooks.write_statuses(workbooks.HEADINGS, rows, _PASSWORD)


def _line() -> Line:
    billed = {"first_day": date(2026, 4, 11), "last_day": date(2026, 6, 10)}
    bill = Bill(mprn=_MPRN, bill_type=credit.NEW, duos_group="DG5", **billed)
    return Line(bill, credit.Credit(*_SUSPENDED, 20, Decimal("5.00"), Decimal("0.00"), Decimal(10)))


@sample("CSSP-CREDIT", _DATED, "A credit note for 20 days of suspension, at example rates.", "pdf")
def _credit_note() -> bytes:
    from cssp.credits import pdf  # ReportLab is slow to import

    line = _line()
    ((_, _, vat),) = credit.vat_by_rate([line.credit])
    note = CreditNote(
        supplier_id=RECIPIENT,
        invoice=Invoice(number="EXAMPLE-1", due_date=date(2026, 6, 18), total=Decimal("120.00")),
        number=f"CSSP-{RECIPIENT}-00001",
        issued_on=_DATED,
        is_late=False,
        standing=line.credit.standing,
        capacity=line.credit.capacity,
        vat=vat,
    )
    parties = pdf.Parties(
        TaxDetails(name="Example Networks DAC", address="1 Example Street, Dublin", vat_number="IE0000001XX"),
        TaxDetails(name="Example Supply Ltd", address="2 Example Street, Cork", vat_number="IE0000002XX"),
    )
    return pdf.credit_note(note, [line], parties, [], is_sample=True)


@sample("CSSP-BACKING", _DATED, "The bill behind the credit note. Its amounts are before VAT.", "csv")
def _backing_data() -> Iterator[bytes]:
    return messages.backing_data([_line()[:2]])


@sample("CSSP-QH", _SUSPENDED[0], "The suspended QH sites.", "csv", EIRGRID)
def _qh_list() -> Iterator[bytes]:
    return messages.qh_list([Suspension(mprn=_MPRN - 1, first_day=_SUSPENDED[0], last_day=_SUSPENDED[1])])
