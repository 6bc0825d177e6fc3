import io

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from portal.intake import kinds, limits, pipeline
from portal.intake.models import Load
from portal.intake.table import Table
from portal.operations import jobs
from portal.operations.models import AuditEvent, Job
from portal.register.models import MeterPoint, Supplier
from tests.support.market import body, csv_rows

SITES = "MPRN,Effective From,Supplier\n"
READS = (
    "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
    "10000000001,1,0.5,Active Export Interval (kW),24-06-2025 12:30\n"
    '10000000001,1,"0.5,Active Export Interval (kW),24-06-2025 13:00\n'
    "10000000001,1,much,Active Export Interval (kW),24-06-2025 13:30\n"
    "10000000001,1,0.7,Active Export Interval (kW),24-06-2025 14:00\n"
)


def upload(client, market, kind, content, name="given.csv"):
    file = SimpleUploadedFile(name, content if isinstance(content, bytes) else content.encode())
    answer = client.post(f"/loads/upload/{kind}/", {"file": file})
    job = market.work()
    assert answer.url == f"/operations/jobs/{job.pk}/"
    load = Load.unscoped.get(job=job)
    if load.state == "previewed":
        client.post(f"/loads/{load.pk}/", {"apply": load.preview_hash})
        market.work()
    return Load.unscoped.get(pk=load.pk)


def test_an_upload_is_loaded_by_a_job_that_leads_to_its_report(people, market):
    content = SITES + "10000000001,2025-01-01,S01\n"
    load = upload(people.esbn, market, "meter-points", content, "Ó Sé <b>.csv")
    assert (load.job.state, load.job.link, load.actor) == ("done", f"/loads/{load.pk}/", "esbn")
    assert MeterPoint.unscoped.get().mprn == 10000000001
    page = people.auditor.get(load.job.link).text
    assert "<dt>Meter points added</dt><dd>1</dd>" in page
    assert "Ó Sé &lt;b&gt;.csv" in page
    assert body(people.esbn.get(f"/loads/{load.pk}/original/")) == content.encode()
    assert AuditEvent.unscoped.get(action="Downloaded a loaded file").actor == "esbn"
    assert upload(people.esbn, market, "meter-points", content).state == "passed-over"


def test_a_file_reaches_no_further_than_its_uploader(people, market):
    load = upload(people.nie, market, "meter-points", SITES + "10000000001,2025-01-01,S01\n")
    assert (load.state, load.job.state, load.job.link) == ("refused", "refused", f"/loads/{load.pk}/")
    assert not MeterPoint.unscoped.exists()
    for path in ("", "original/", "report.csv"):
        assert people.nie.get(f"/loads/{load.pk}/{path}").status_code == 200
        assert people.esbn.get(f"/loads/{load.pk}/{path}").status_code == 404
        assert people.owner.get(f"/loads/{load.pk}/{path}").status_code == 403
    assert "given.csv" not in people.esbn.get("/loads/").text


def test_each_role_is_offered_only_its_own_kinds(people):
    assert "/loads/upload/meter-reads/" in people.mrso.get("/loads/upload/").text
    assert "/loads/upload/meter-reads/" not in people.nie.get("/loads/upload/").text
    assert people.nie.post("/loads/upload/meter-reads/").status_code == 404
    assert people.auditor.get("/loads/upload/suppliers/").status_code == 403


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_every_kinds_template_is_a_table_of_that_kind(people, market, ending):
    for name, kind in kinds.KINDS.items():
        page = people.admin.get(f"/loads/upload/{name}/").text
        assert all(column.name in page for column in kind.columns)
        template = market.file(body(people.admin.get(f"/loads/upload/{name}/template.{ending}")), f".{ending}")
        report = pipeline.Report()
        assert len(list(Table(template, kind.columns).records(report))) == len(kind.example), report.findings


def test_no_file_an_empty_one_and_one_too_large_are_explained(people, monkeypatch):
    def answer(**files):
        return people.esbn.post("/loads/upload/suppliers/", files).text

    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    assert "Choose a file first." in answer()
    assert "The file is empty." in answer(file=SimpleUploadedFile("a.csv", b""))
    assert "larger than the limit" in answer(file=SimpleUploadedFile("a.csv", b"x" * 11))
    assert not Job.unscoped.exists()


def test_a_report_is_the_files_rows_with_their_problems_and_loads_once_corrected(people, market):
    content = "Our suppliers\n\nSupplier ID;Name\nS07;=Seven\n\nS0008;Eight\n"
    load = upload(people.esbn, market, "suppliers", content)
    assert "Nothing in this file was loaded." in people.esbn.get(f"/loads/{load.pk}/").text
    workbook = openpyxl.load_workbook(io.BytesIO(body(people.esbn.get(f"/loads/{load.pk}/report.xlsx"))))
    sheet = workbook.active
    assert list(sheet.values) == [
        ("Supplier ID", "Name", "Problem"),
        ("S07", "=Seven", None),
        ("S0008", "Eight", "Fault. Supplier ID: 'S0008' is not a supplier ID of three letters or digits."),
    ]
    assert sheet["B2"].data_type == "s"
    sheet["A3"] = "S08"
    workbook.save(corrected := io.BytesIO())
    again = upload(people.esbn, market, "suppliers", corrected.getvalue(), "report.xlsx")
    assert Supplier.unscoped.get(pk="S08").name == "Eight"
    assert body(people.esbn.get(f"/loads/{again.pk}/report.csv")).splitlines()[0].count(b"Problem") == 1


def test_a_file_with_no_table_has_a_report_that_says_why(people, market):
    load = upload(people.esbn, market, "suppliers", b"%PDF-1.7")
    (row,) = csv_rows(body(people.esbn.get(f"/loads/{load.pk}/report.csv")))
    assert "The file is a PDF" in row["Problem"]


def test_rows_set_aside_wait_in_a_queue_until_they_are_dealt_with(people, market):
    load = upload(people.mrso, market, "meter-reads", READS)

    def queued(query=""):
        return [row["Row"] for row in csv_rows(body(people.esbn.get(f"/loads/set-aside/?download=csv&{query}")))]

    rows = csv_rows(body(people.esbn.get(f"/loads/{load.pk}/report.csv")))
    assert [bool(row["Problem"]) for row in rows] == [False, True, True, False]
    problems = csv_rows(body(people.esbn.get(f"/loads/{load.pk}/report.csv?rows=problems")))
    assert problems == rows[1:3]
    assert problems[1]["Problem"] == "Set aside. Read Value: 'much' is not a number."
    assert queued() == ["3", "4"]
    assert "2 rows were set aside from loaded files" in people.esbn.get("/").text

    assert people.auditor.post(f"/loads/{load.pk}/", {"note": "Looked"}).status_code == 403
    people.esbn.post(f"/loads/{load.pk}/", {"note": "Asked for them again"})
    assert (queued(), queued("dealt=only")) == ([], ["3", "4"])
    assert "set aside from" not in people.esbn.get("/").text
    assert AuditEvent.unscoped.get(action="Dealt with a file's problems").detail == "Asked for them again"


def test_a_job_killed_after_the_refusal_still_ends_as_refused(people, market):
    load = upload(people.esbn, market, "suppliers", "Supplier ID,Name\nTOO LONG,One\n")
    Job.unscoped.update(state="running", finished_at=None)
    jobs.take(load.job_id)
    assert (Job.unscoped.get().state, load.problems.count()) == ("refused", 1)


def test_a_load_whose_job_failed_says_so(people, market, monkeypatch):
    monkeypatch.setattr(pipeline, "load_received", lambda *_: 1 / 0)
    load = upload(people.esbn, market, "suppliers", "Supplier ID,Name\nS09,Nine\n")
    assert "Nothing was loaded, because the job stopped." in people.esbn.get(f"/loads/{load.pk}/").text


@pytest.mark.parametrize("path", ["/loads/", "/loads/set-aside/"])
def test_more_loads_make_no_more_queries(people, market, path):
    counts = []
    for n in range(3):
        upload(people.esbn, market, "meter-reads", READS + "\n" * n)
        with CaptureQueriesContext(connection) as queries:
            assert people.esbn.get(path).status_code == 200
        counts.append(len(queries))
    assert counts[2] <= counts[0]
