"""Times a supplier's file from upload to status workbook, against only decrypting, reading and rewriting it.

Every row is a site that joins, which is the most work that a row can ask for. Both sides are timed inside their
processes, after their imports, so start-up flatters neither.
"""

import io
import sys
import time
from datetime import date, datetime
from pathlib import Path

from benchmarks import country, harness, nation
from benchmarks.harness import Store

TARGET = 3
FIRST_MPRN = 10_000_000_001
NAME = "CSSP 200505 S01 First Supply.xlsx"
HEADINGS = [
    "MPRN",
    "Date Added to File",
    "MM210 (Y/N)",
    "Customer Consent Obtained (Y/N)",
    "CSSP Cessation Requested Date",
]


def main() -> None:
    options = harness.options(__doc__, sites=50_000, register=True).parse_args()
    for name in options.store:
        with harness.fresh_store(name) as store:
            load_sites(store, options.sites)
            others = country.write_others(store.folder / "others.csv", options.meter_points - options.sites)
            store.run("load", "meter-points", others)
            store.module("seeding", "settle-down")
            (store.folder / "password").write_text(store.run("cssp_password", "S01").output.splitlines()[-1])
            store.module("cssp", "write", store.folder, options.sites)
            baseline, portal = (store.module("cssp", step, store.folder, options.sites) for step in ("alone", "portal"))
        alone, ours = (float(measure.output.split()[-1]) for measure in (baseline, portal))
        print(
            f"{name}: {options.sites:,} rows in {ours:.1f} s ({portal.peak_mb} MB), against {alone:.1f} s "
            f"({baseline.peak_mb} MB) alone: {ours / alone:.2f} times, which {harness.verdict(ours <= TARGET * alone)}"
        )


def load_sites(store: Store, sites: int) -> None:
    """Load the suppliers and sites. Each site has two reads, so that it has usage factors to lose."""
    mprns = range(FIRST_MPRN, FIRST_MPRN + sites)
    files = {
        "suppliers": ["Supplier ID,Name", "S01,First Supply", *(f"{n},Supplier {n}" for n in nation.SUPPLIERS[1:])],
        "meter-points": ["MPRN,Effective From,Supplier,DUoS Group", *(f"{n},2019-01-01,S01,DG5" for n in mprns)],
        "nqh-reads": [
            "MPRN,Read Date,Reading",
            *(f"{n},2020-0{month}-01,{month * (500 + n % 900)}" for n in mprns for month in (1, 3)),
        ],
    }
    for kind, lines in files.items():
        path = store.folder / f"{kind}.csv"
        path.write_text("\n".join(lines))
        store.run("load", kind, path)


def encrypted(rows: list[list[object]], password: str) -> bytes:
    import openpyxl
    from msoffcrypto.format.ooxml import OOXMLFile

    book, plain, locked = openpyxl.Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(plain)
    OOXMLFile(plain).encrypt(password, locked)
    return locked.getvalue()


def write(folder: Path, sites: int) -> None:
    """Write the supplier's file. Half of its dates are text and half are Excel's, as when several people keep it."""
    rows = ([FIRST_MPRN + n, "05.05.2020" if n % 2 else date(2020, 5, 5), "N", "Y"] for n in range(sites))
    (folder / NAME).write_bytes(encrypted([[*HEADINGS], *rows], (folder / "password").read_text()))


def alone(folder: Path, sites: int) -> None:
    """Time the baseline: msoffcrypto-tool and openpyxl, in its streaming modes, which are its quickest."""
    import msoffcrypto
    import openpyxl

    content, password = (folder / NAME).read_bytes(), (folder / "password").read_text()
    began = time.perf_counter()
    office, plain = msoffcrypto.OfficeFile(io.BytesIO(content)), io.BytesIO()
    office.load_key(password=password)
    office.decrypt(plain)
    rows = [[*row, "Processed"] for row in openpyxl.load_workbook(plain, read_only=True).worksheets[0].values]
    (folder / "rewritten.xlsx").write_bytes(encrypted(rows, password))
    assert len(rows) == sites + 1
    print(time.perf_counter() - began)


def portal(folder: Path, sites: int) -> None:
    """Time the upload of the file and the job that processes it."""
    import django

    django.setup()
    import msoffcrypto  # noqa: F401
    import openpyxl  # noqa: F401
    from django.urls import reverse

    from cssp import tasks
    from cssp.suspensions import participants
    from portal.access.scope import SERVER
    from portal.market import clock
    from portal.operations import jobs

    reverse("home")  # a running worker has its pages and jobs imported
    list(jobs.TYPES)
    supplier, content = participants.supplier_for("S01", SERVER), (folder / NAME).read_bytes()
    received_at = datetime(2020, 5, 5, 11, tzinfo=clock.IRELAND)
    began = time.perf_counter()
    submission = tasks.send_file(supplier, NAME, content, SERVER, "replay", received_at=received_at)
    jobs.take(submission.job_id)
    seconds = time.perf_counter() - began
    submission.refresh_from_db()
    assert submission.joined == sites and submission.status_file, submission.refusal  # noqa: PT018
    print(seconds)


if __name__ == "__main__":
    steps = {step.__name__: step for step in (write, alone, portal)}
    if sys.argv[1:2] and sys.argv[1] in steps:
        steps[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()
