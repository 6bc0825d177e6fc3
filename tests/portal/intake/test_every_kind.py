"""What every declared kind of file must do, tried with the example from its template."""

import gzip
import re

import pytest
from django.apps import apps
from django.db.models import QuerySet

from portal.access.scope import SERVER
from portal.intake import kinds
from portal.intake.pipeline import load_files
from portal.market import clock
from portal.refusal import Refusal
from tests.portal.intake.support import HISTORY
from tests.support import snapshots
from tests.support.market import site
from tests.support.workbooks import zipped

every_kind = pytest.mark.parametrize("name", sorted(kinds.KINDS))


def everything(settings):
    rows = {model._meta.label: QuerySet(model).count() for model in apps.get_models()}
    return rows, sorted(settings.FILES_DIR.rglob("*"))


def example(name, empty=""):
    kind = kinds.KINDS[name]
    rows = ([*row, *[""] * (len(kind.columns) - len(row))] for row in kind.example)
    return [[column.name for column in kind.columns], *([cell or empty for cell in row] for row in rows)]


@pytest.fixture
@snapshots.shared
def ready(market, name):
    """Has what the example needs: two meter points, and for an inventory a type and a calendar."""
    if name in HISTORY:
        market.command("start_cutover", "--date", clock.today())
    market.sites(
        site(10000000001, "2025-01-01", Supplier="S01", DUoS_Group="DG6"),
        site(81000000001, "2025-01-01", Supplier="N01", Metering="Unmetered", DUoS_Group="T711"),
    )
    if name.startswith("unmetered-") and name != "unmetered-types":
        for earlier in ("unmetered-types", "burning-hours"):
            market.load(earlier, example(earlier))
    return market


@every_kind
def test_a_dry_run_says_what_the_load_does_and_leaves_nothing(ready, name, settings):
    path, before = ready.file(example(name)), everything(settings)
    *tried, last = ready.command("load", name, path, "--dry-run").splitlines()
    assert (everything(settings), last) == (before, "Dry run: nothing was changed.")
    details = re.compile(r"  (Changed|Added)$|    .*\.$")  # only a dry run lists each MPRN's values
    assert ready.command("load", name, path).splitlines()[1:] == [line for line in tried[1:] if not details.match(line)]


@every_kind
def test_a_packed_file_does_what_the_plain_one_does(ready, name):
    content = ready.file(example(name)).read_bytes()
    paths = [ready.file(saved_as) for saved_as in (content, gzip.compress(content), zipped({"rows.csv": content}))]
    plain, *packed = (ready.command("load", name, path, "--dry-run").partition(":")[2] for path in paths)
    assert packed == [plain, plain]


@every_kind
def test_null_is_an_empty_cell(ready, name):
    plain, with_nulls = (ready.file(example(name, empty)) for empty in ("", "NULL"))
    outputs = [ready.command("load", name, path, "--dry-run").partition(":")[2] for path in (plain, with_nulls)]
    assert outputs[0] == outputs[1]


@every_kind
def test_a_file_that_was_cut_off_never_loads_in_silence(ready, name):
    content = ready.file(example(name)).read_bytes().rpartition(b",")[0]
    if name == "meter-reads":
        assert ready.load(name, content).rows_set_aside == 1
    else:
        with pytest.raises(Refusal, match="cut off"):
            ready.load(name, content)


@pytest.mark.parametrize("name", [name for name, kind in kinds.KINDS.items() if kind.undo])
def test_after_an_undoing_the_same_bytes_do_the_same_again(ready, name):
    path = ready.file(example(name))
    first = ready.command("load", name, path)
    ready.command("undo_load", path.name)
    totals = re.compile(r"(?m)^  \S.*: [\d,]+$").findall
    assert totals(ready.command("load", name, path)) == totals(first) != []


@every_kind
def test_a_true_repeat_is_skipped(ready, name):
    first, again = (ready.load(name, example(name)) for _ in range(2))
    when = clock.spoken(clock.today())
    assert again.state == "passed-over"
    assert again.summary == (
        f"Skipped: this file was loaded on {when} (load {first.pk}), and loading it again would change nothing."
    )


MISTAKES = {
    "burning-hours": ("Hours", "260"),
    "dimming-regimes": ("Percent", "60"),
    "duos-bills": ("Due Date", "2026-01-01"),
    "duos-rates": ("Standing Charge", "7300"),
    "loss-factors": ("Day", "1.2"),
    "meter-point-snapshot": ("MIC", "29"),
    "meter-points": ("MIC", "29"),
    "meter-reads": ("Read Value", "3.75"),
    "nqh-reads": ("Reading", "99"),
    "supplier-import": ("Import kWh", "1600"),
    "supplier-units": ("Export Arrangement Reference", "EA000009"),
    "suppliers": ("Name", "Other"),
    "unmetered-inventory": ("Count", "10"),
    "unmetered-types": ("Billing Watts", "70"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_the_good_file_sent_again_after_a_bad_one_is_loaded(ready, name):
    good, bad, (column, value) = example(name), example(name), MISTAKES[name]
    bad[1][bad[0].index(column)] = value
    paths = [ready.file(rows) for rows in (good, bad, good, good)]
    states = [load_files(name, [path], SERVER, confirm=True)[0].state for path in paths]
    assert states == ["loaded", "loaded", "loaded", "passed-over"]


MAY_BE_FAR_AHEAD = {
    "burning-hours": {"From", "To"},
    "duos-rates": {"To"},
    "loss-factors": {"To"},
    "supplier-units": {"To"},
}
DATE_COLUMNS = [
    (name, column.name)
    for name, kind in sorted(kinds.KINDS.items())
    for column in kind.columns
    if column.holds_dates
    and name not in ("meter-reads", *HISTORY)
    and column.name not in MAY_BE_FAR_AHEAD.get(name, ())
]


@pytest.mark.parametrize(("name", "column"), DATE_COLUMNS)
def test_a_mistyped_year_is_refused(ready, name, column):
    rows = example(name)
    rows[1][rows[0].index(column)] = "2062-01-01T00:00:00Z"
    with pytest.raises(Refusal, match=f"Row 2, {column}: .*(too far ahead|in the future)"):
        ready.load(name, rows)
