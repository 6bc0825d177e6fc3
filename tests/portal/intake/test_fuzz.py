"""Whatever a file holds, it loads or is refused. It never raises anything else."""

import csv
import gzip
import io
import resource
import subprocess
import sys
import zipfile
from contextlib import suppress

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from portal.intake import cells, kinds, limits
from portal.intake.models import Load
from portal.market import clock
from portal.refusal import Refusal
from tests.portal.intake.support import HISTORY
from tests.portal.intake.test_table import EXCEL, rezipped
from tests.support.market import site
from tests.support.workbooks import zipped

AWKWARD = st.sampled_from(
    [
        "",
        "none",
        "0",
        "-1",
        "1e99",
        "9" * 30,
        "0.0000000001",
        "1,234",
        "\0",
        "\n",
        '"',
        "=1",
        "٣",
        "²",
        "10000000001",
        "81000000001",
        "S01",
        "N01",
        "1900-01-01",
        "2200-12-31",
        "9999-12-31",
        "2025-10-26 01:00",
        "2025-06-01T00:00+23:59",
        "2025-06-01T00:00+99:00",
        "31/12/2200 24:00",
        "x" * 300,
        "999999999",
    ]
)
CELLS = AWKWARD | st.text(max_size=12) | st.text("0123456789-/.:, TEe+", max_size=20)
KINDS = kinds.KINDS


@settings(max_examples=400)
@given(CELLS, st.sampled_from([cells.mprn, cells.moment, cells.serial, cells.Number(), cells.yes_no, cells.duos_group]))
def test_a_cell_is_read_or_named(cell, read):
    try:
        outcome = read(cell)
    except ValueError as wrong:
        outcome = str(wrong)
        assert outcome.startswith(("'", '"'))  # our own message, which starts with the cell
    assert outcome is not None


def loads_or_is_refused(market, kind, content):
    with transaction.atomic():
        with suppress(Refusal):
            market.load(kind, content)
        assert Load.unscoped.latest("id").state in ("loaded", "refused", "passed-over")
        transaction.set_rollback(True)


@pytest.mark.parametrize("name", KINDS)
def test_any_cells_in_any_kind(market, name):
    header = [column.name for column in KINDS[name].columns]
    example = [[*row, *[""] * (len(header) - len(row))] for row in KINDS[name].example]
    market.sites(site(10000000001, "2020-01-01", Supplier="S01", MEC="4"))
    market.sites(site(81000000001, "2020-01-01", Supplier="N01", Metering="Unmetered"))
    if name in HISTORY:
        market.command("start_cutover", "--date", clock.today())

    @settings(max_examples=15)
    @given(st.dictionaries(st.integers(0, len(header) - 1), CELLS, min_size=1, max_size=2))
    def check(changes):
        text = io.StringIO()
        changed = [changes.get(position, cell) for position, cell in enumerate(example[0])]
        csv.writer(text, escapechar="\\").writerows([header, changed, *example[1:]])
        loads_or_is_refused(market, name, text.getvalue().encode())

    check()


@pytest.mark.parametrize("name", ["suppliers", "meter-reads"])
def test_any_damage_to_a_file(market, name):
    table = [[column.name for column in KINDS[name].columns], *KINDS[name].example]
    text, book = market.file(table).read_bytes(), rezipped(EXCEL, lambda part: part)

    @given(
        st.sampled_from([text, book, gzip.compress(text, mtime=0), zipped({zipfile.ZipInfo("a.csv"): text})]),
        st.floats(0, 1),
        st.integers(0, 9),
        st.binary(max_size=9),
    )
    def check(content, where, cut, put):
        position = int(where * len(content))
        loads_or_is_refused(market, name, content[:position] + put + content[position + cut :])

    check()


def unpacks_to_two_gigabytes(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<worksheet/>")
        archive.infolist()[0].file_size = 2 * 1024**3 - 2


def larger_than_the_limit(path):
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)


def one_endless_line(path):
    path.write_bytes(b"Supplier ID,Name\n" + b"x" * 20_000_000)


def entities_that_multiply(path):
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
    start = f'<!DOCTYPE worksheet [<!ENTITY e0 "x">{entities}]><worksheet'.encode()
    path.write_bytes(rezipped(EXCEL, lambda part: part.replace(b"<worksheet", start).replace(b"<v>5.5", b"<v>&e9;")))


@pytest.mark.installation
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (unpacks_to_two_gigabytes, "unpacks to more"),
        (larger_than_the_limit, "larger than the limit"),
        (one_endless_line, "line longer than"),
        (entities_that_multiply, "damaged"),
    ],
)
def test_input_past_a_limit_is_refused_under_a_cap_on_memory(processes, market, tmp_path, make, cause):
    make(tmp_path / "file")
    done = subprocess.run(
        [sys.executable, "manage.py", "load", "suppliers", tmp_path / "file"],
        env=processes.environment,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (512 << 20, 512 << 20)),
    )
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
