"""Workbooks as people save them, and files that are something else."""

import io
import re
import struct
import tempfile
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msoffcrypto.method.ecma376_agile import ECMA376Agile

from cssp.files import encryption, limits, workbooks
from portal.refusal import Refusal
from tests.cssp.support import COLUMNS, A, B, C, D, locked, opened, plain_workbook, row
from tests.support.workbooks import as_strict, saved

PLAIN = plain_workbook([row(A)])


def repacked(plain, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(plain)) as source, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if "worksheets/" in name else source.read(name))
    return out.getvalue()


@pytest.mark.parametrize("save", [saved, as_strict])
def test_a_hidden_row_that_would_join_or_a_formula_with_no_value_refuses_the_file(desk, save):
    def submit(*rows):
        book = openpyxl.Workbook()
        for cells in [COLUMNS, *rows]:
            book.active.append(cells)
        book.active.row_dimensions[2].hidden = True
        return desk.submit(locked(save(book), desk.password()))

    desk.sites(A, B)
    assert f"row would make a site join or cease. The first is row 2, MPRN {A}" in submit(row(A), row(B)).refusal
    for cell, cause in (("=TODAY()", "no stored value"), ("#DIV/0!", "#DIV/0!")):
        refusal = submit(row(A, consent="N"), row(B, cessation=cell)).refusal
        assert "Row 3, CSSP Cessation Requested Date" in refusal
        assert cause in refusal
    submission = submit(row(A, consent="N"), [B, date(2020, 5, 5), "N", "Y"])
    assert (submission.joined, submission.failed) == (1, 1)
    assert "hidden or filtered out" in desk.warnings(submission)[str(A)]


def test_text_that_declines_does_not_cease_a_site_though_it_has_a_digit(desk):
    cells = ["N/A (COVID-19)", "No - until 2021", "None as of 05.05.2020", "not before phase 3", "Nov 2020", "phase 3"]
    mprns = range(A, A + len(cells))
    desk.sites(*mprns)
    desk.submit([row(mprn) for mprn in mprns])
    rows = [row(mprn, cessation=cell) for mprn, cell in zip(mprns, cells, strict=True)]
    assert desk.at("2020-05-06").statuses(rows) == ["Already in scheme"] * 4 + ["Ceased"] * 2


def test_an_untidy_workbook_reads_like_a_clean_one(desk):
    desk.sites(A, B, C, D)
    book = openpyxl.Workbook()
    book.active.append(["Notes for the team"])
    sheet = book.create_sheet("Sites")
    for cells in [
        ["Suspensions"],
        [],
        [*(heading.upper() for heading in COLUMNS), "Processing Status", "Customer"],
        [A, date(2020, 5, 5), "n", "yes", None, "#ERROR# MPRN is invalid", "Café"],
        [],
        [None] * 5 + ["Processed"],
        [str(B), "05.05.2020", "Y", "Y", " "],
        [C, "5/5/20", "N", "Y", "N/A"],
        [f" {D} ", "soon", "N", "Y", date(2020, 5, 5)],
    ]:
        sheet.append(cells)

    def as_other_programs_save_it(xml):
        return re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1"', xml).replace(b"%d" % C, b"1.0000000003E10")

    submission = desk.submit(locked(repacked(saved(book), as_other_programs_save_it), desk.password()))
    assert desk.status_rows(submission) == [
        (*(heading.upper() for heading in COLUMNS), "Customer", "Processing Status"),
        (str(A), "05.05.2020", "n", "yes", None, "Café", "Processed"),
        (str(B), "05.05.2020", "Y", "Y", None, None, "Processed"),
        (str(C), "5/5/20", "N", "Y", "N/A", None, "Processed"),
        (str(D), "soon", "N", "Y", "05.05.2020", None, "Not in scheme"),
    ]


def test_a_status_workbook_can_be_sent_back_as_the_next_file(desk):
    desk.sites(A)
    status = desk.submit([row(A)]).status_file.read()
    assert desk.status_rows(desk.at("2020-05-06").submit(status))[1][5:] == ("Already in scheme",)


def test_a_cell_that_starts_with_an_equals_sign_stays_text(desk):
    book = openpyxl.load_workbook(io.BytesIO(PLAIN))
    book.active["A2"] = "=SUM(1,2)"
    book.active["A2"].data_type = "s"
    submission = desk.submit(locked(saved(book), desk.password()))
    cells = opened(submission.status_file.read(), desk.password())[2]
    assert [(cell.value, cell.data_type) for cell in (cells[0], cells[-1])] == [
        ("=SUM(1,2)", "s"),
        ("#ERROR# MPRN is invalid", "s"),
    ]


def old_xls(password):
    name, other = ("EncryptedPackage\0".encode("utf-16-le"), "Workbook\0".encode("utf-16-le"))
    entry = name.ljust(64, b"\0") + struct.pack("<H", len(name))
    return locked(PLAIN, password).replace(entry, other.ljust(64, b"\0") + struct.pack("<H", len(other)))


def with_header(old, new):
    def make(password):
        content = locked(PLAIN, password)
        assert old in content
        return content.replace(old, new.ljust(len(old)))

    return make


def patched(offset, value):
    def make(password):
        content = locked(PLAIN, password)
        return content[:offset] + struct.pack("<I", value) + content[offset + 4 :]

    return make


def two_tables(password):
    book = openpyxl.load_workbook(io.BytesIO(PLAIN))
    book.copy_worksheet(book.active)
    return locked(saved(book), password)


def corrupted(password):
    content = bytearray(locked(plain_workbook([row(A + n * n) for n in range(3000)]), password))
    content[len(content) // 2] ^= 0xFF
    return bytes(content)


SPINS = b'spinCount="10" saltSize="16"'


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda password: b"", "empty"),
        (lambda password: PLAIN, "not encrypted"),
        (lambda password: b"MPRN,Date Added to File\n10000000001,05.05.2020\n", "text, such as CSV"),
        (lambda password: "MPRN\tDate".encode("utf-16"), "text, such as CSV"),
        (lambda password: b"%PDF-1.7", "not an Excel workbook"),
        (old_xls, "old .xls"),
        (lambda password: locked(PLAIN, "VelvetSweatshop"), "wrong password"),
        (lambda password: locked(PLAIN, password)[:3000], "damaged"),
        (corrupted, "damaged"),
        (patched(44, 2**31), "damaged"),
        (patched(64, 2**31), "damaged"),
        (with_header(SPINS, b'spinCount="9999999"'), "not of a kind that Excel writes"),
        (with_header(SPINS, b'spinCount="4000000000"'), "not of a kind that Excel writes"),
        (with_header(b'<?xml version="1.0" encoding="UTF-8"', b"<!DOCTYPE e []><?x"), "not of a kind"),
        (lambda password: locked(repacked(PLAIN, lambda xml: xml + b" " * 2**22), password), "unpacks to more"),
        (lambda password: locked(plain_workbook([row(A)], COLUMNS[:4]), password), "no column named CSSP Cessation"),
        (lambda password: locked(plain_workbook([]), password), "no rows"),
        (two_tables, "Keep the rows on one sheet"),
        (lambda password: bytes(limits.MAX_FILE_BYTES + 1), "larger than the limit of 20 MB"),
    ],
)
def test_each_wrong_file_gets_its_own_refusal(desk, monkeypatch, make, cause):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**22)
    submission = desk.submit(make(desk.password()))
    assert submission.state == "refused"
    assert cause in submission.refusal


def test_a_huge_spin_count_is_refused_before_any_hashing(monkeypatch):
    content = with_header(SPINS, b'spinCount="9999999"')("secret")
    monkeypatch.setattr(ECMA376Agile, "_derive_iterated_hash_from_password", lambda *_: pytest.fail("It hashed."))
    with pytest.raises(Refusal, match="not of a kind"):
        encryption.decrypt(content, "secret")


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert len(workbooks.read(plain_workbook([row(A)] * 2)).rows) == 2
    with pytest.raises(Refusal, match="more than 2 rows"):
        workbooks.read(plain_workbook([row(A)] * 3))


@pytest.mark.parametrize("is_the_tables", [True, False])
def test_cells_count_wherever_they_are_and_before_any_row_is_read(monkeypatch, is_the_tables):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    start = row(B) if is_the_tables else [None] * 5
    room = 20 - 4 - 4 * is_the_tables
    assert workbooks.read(plain_workbook([row(A), start + ["x"] * room])).rows[0].mprn == A
    monkeypatch.setattr(workbooks, "_mprn", lambda cell: pytest.fail("It read a row."))
    with pytest.raises(Refusal, match="more than 20 cells"):
        workbooks.read(plain_workbook([row(A), start + ["x"] * (room + 1)]))


def test_a_file_at_the_limit_on_cells_can_be_sent_again_with_its_statuses(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    rows = [[*row(mprn, cessation="06.05.2020"), "Processed"] for mprn in (A, B)]
    assert len(workbooks.read(plain_workbook(rows, [*COLUMNS, "Processing Status"])).rows) == 2


def test_a_tiny_workbook_survives_encryption():
    tiny = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(PLAIN)) as source, zipfile.ZipFile(tiny, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            if "theme" not in name:
                target.writestr(name, source.read(name))
    assert len(tiny.getvalue()) <= 4080
    assert opened(encryption.encrypt(tiny.getvalue(), "secret"), "secret")["A2"].value == A


@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=8))
def test_a_damaged_file_is_refused_or_read_right(changes):
    content = bytearray(ECMA376Agile.encrypt("secret", io.BytesIO(PLAIN), bytes(16)))
    for position, value in changes:
        content[position % len(content)] = value
    try:
        rows = workbooks.read(encryption.decrypt(bytes(content), "secret")).rows
    except Refusal:
        return
    assert [one.mprn for one in rows] == [A]


def test_nothing_plain_touches_the_disk(desk, monkeypatch):
    desk.sites(A)
    content = desk.content([row(A)])
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "_mkstemp_inner", lambda *_: pytest.fail("A temporary file was made."))
        patch.setattr(tempfile, "TemporaryFile", lambda *_, **__: pytest.fail("A temporary file was made."))
        submission, unencrypted = desk.submit(content), desk.submit(PLAIN)
    assert submission.read() == content
    assert not zipfile.is_zipfile(io.BytesIO(submission.status_file.read()))
    assert (unencrypted.state, unencrypted.read()) == ("refused", b"")
