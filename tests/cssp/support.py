"""A supplier's side of the process, written with openpyxl and msoffcrypto-tool alone."""

import io
from datetime import date, datetime
from decimal import Decimal

import msoffcrypto
import openpyxl
from django.core.files.uploadedfile import SimpleUploadedFile
from msoffcrypto.format.ooxml import OOXMLFile

from cssp.files import processor, receipt
from cssp.models import RowResult, Scheme, TaxDetails
from cssp.reads import estimates, new_reads
from cssp.suspensions import participants
from portal.access.scope import SERVER
from portal.market import clock
from tests.support.market import csv_rows, site, validated
from tests.support.workbooks import saved

COLUMNS = [
    "MPRN",
    "Date Added to File",
    "MM210 (Y/N)",
    "Customer Consent Obtained (Y/N)",
    "CSSP Cessation Requested Date",
]
A, B, C, D = range(10_000_000_001, 10_000_000_005)
NAMES = {"S01": "First Supply", "S02": "Second Supply"}
ELIGIBLE = {"Supplier": "S01", "DUoS_Group": "DG6", "MIC": "100", "Last_Actual_Read": "2020-02-01"}


def row(mprn, consent="Y", cessation=None):
    return [mprn, "05.05.2020", "N", consent, cessation]


def plain_workbook(rows, header=COLUMNS):
    book = openpyxl.Workbook()
    for cells in [header, *rows]:
        book.active.append(cells)
    return saved(book)


def locked(plain, password):
    content = io.BytesIO()
    OOXMLFile(io.BytesIO(plain)).encrypt(password, content)
    return content.getvalue()


def opened(content, password):
    office, plain = msoffcrypto.OfficeFile(io.BytesIO(content)), io.BytesIO()
    office.load_key(password=password, verify_password=True)
    office.decrypt(plain, verify_integrity=True)
    return openpyxl.load_workbook(plain).worksheets[0]


class Desk:
    """The 2020 scheme, with a clock that the test moves. It starts on Tuesday 5 May at 11:00."""

    gives_tax_details = True
    """Whether the first bills come with every party's tax details."""

    def __init__(self, market, monkeypatch):
        self.market = market
        self.at("2020-05-05 11:00")
        monkeypatch.setattr(clock, "now", lambda: self.now)
        # A test that empties the store takes the migration's scheme with it.
        terms = {"last_day": date(2020, 7, 31), "duos_groups": ["DG5", "DG5B", "DG6", "DG6B"]}
        self.scheme, _ = Scheme.unscoped.get_or_create(first_day=date(2020, 5, 1), defaults=terms)

    def at(self, moment):
        self.now = datetime.fromisoformat(moment if " " in moment else f"{moment} 11:00").replace(tzinfo=clock.IRELAND)
        return self

    def sites(self, *mprns, **facts):
        self.market.sites(*(site(mprn, "2019-01-01", **ELIGIBLE | facts) for mprn in mprns))

    def password(self, supplier_id="S01"):
        return self.market.command("cssp_password", supplier_id).splitlines()[-1]

    def name(self, supplier_id="S01"):
        return f"CSSP {self.now:%y%m%d} {supplier_id} {NAMES[supplier_id]}.xlsx"

    def content(self, rows, supplier_id="S01"):
        return rows if isinstance(rows, bytes) else locked(plain_workbook(rows), self.password(supplier_id))

    def upload(self, rows, supplier_id="S01"):
        return SimpleUploadedFile(self.name(supplier_id), self.content(rows, supplier_id))

    def receive(self, rows, supplier_id="S01", name=None, **how):
        supplier, content = participants.supplier_for(supplier_id, SERVER), self.content(rows, supplier_id)
        return receipt.receive(supplier, name or self.name(supplier_id), content, "tester", "web", **how)

    def submit(self, *arguments, **how):
        return processor.process(self.receive(*arguments, **how).pk)

    def statuses(self, rows, supplier_id="S01"):
        """Submits a file, and reads the status workbook as its supplier would."""
        submission = self.submit(rows, supplier_id)
        assert submission.state == "processed", submission.refusal
        return [cells[-1] for cells in self.status_rows(submission)[1:]]

    def status_rows(self, submission):
        return list(opened(submission.status_file.read(), self.password(submission.supplier_id)).values)

    def warnings(self, submission):
        results = RowResult.unscoped.filter(submission=submission).exclude(warning="")
        return dict(results.values_list("mprn_text", "warning"))

    def reads(self, *rows):
        header = ["MPRN", "Read Date", "Reading", "Timeslot", "Source", "Serial"]
        return self.market.load("nqh-reads", [header, *([*cells, *[""] * (6 - len(cells))] for cells in rows)])

    def customer_read(self, mprn, day, readings, supplier_id="S01"):
        by_timeslot = readings if isinstance(readings, dict) else {"24H": readings}
        given = [
            new_reads.SubmittedRead(mprn, date.fromisoformat(day), slot, Decimal(n)) for slot, n in by_timeslot.items()
        ]
        return new_reads.send_customer_reads(supplier_id, given, "tester")[0].read

    def history(self, mprn, timeslot="24H"):
        return estimates.histories([mprn])[mprn][timeslot]

    def factors(self, *options):
        """The report's rows, less their MPRN."""
        rows = csv_rows(self.market.command("report", "usage-factors", *options).encode())
        return [tuple(cells.values())[1:] for cells in rows]

    def answers(self, supplier_id="S01"):
        files = self.market.new_files(supplier_id)
        return [(file.type, validated(file, "cssp")) for file in files if file.type in ("300", "303R")]

    def rates(self, standing="730", capacity="36.5", vat="13.5", since="2019-10-01", group="DG6"):
        header = ["DUoS Group", "From", "To", "Standing Charge", "Capacity Charge", "VAT Percent"]
        self.market.load("duos-rates", [header, [group, since, "2020-09-30", standing, capacity, vat]])

    def tax_details(self, *parties):
        rows = ([party, NAMES.get(party, "Networks"), "1 Quay St, Cork", "IE1234567X"] for party in parties)
        return self.market.load("tax-details", [["Party", "Name", "Address", "VAT Number"], *rows])

    def bills(self, invoice, *lines, due="2020-08-20", supplier_id="S01", total="", group="DG6", confirm=False):
        header = ["Invoice", "Due Date", "Supplier", "Invoice Total", "DUoS Group"]
        header += ["MPRN", "Bill Type", "Bill Start", "Bill End"]
        rows = ([invoice, due, supplier_id, total, group, *line] for line in lines)
        if self.gives_tax_details and not TaxDetails.unscoped.exists():
            self.tax_details("OPERATOR", *NAMES)
        return self.market.load("duos-bills", [header, *rows], confirm=confirm)

    def credit(self, invoice, supplier_id="S01"):
        """Each backing row's bill type, waived days, standing and capacity charges."""
        self.market.command("cssp_credit", invoice)
        (backing,) = self.market.new_files(supplier_id, "CSSP-BACKING")
        return [(cells[1], int(cells[8]), *cells[9:]) for cells in (list(r.values()) for r in csv_rows(backing.read()))]
