import pytest
from django.core.management import CommandError

from portal.intake.models import Load
from portal.register.models import Supplier
from portal.store import blobs
from tests.portal.intake.test_table import workbook

HEADER = ["Supplier ID", "Name"]


def test_a_load_is_recorded_with_its_original_and_its_report(market):
    path = market.file([[*HEADER, "Colour"], ["S03", "Third", "green"]])
    assert "Row 1, Colour: this column is not one that the portal reads" in market.command("load", "suppliers", path)
    load = Load.unscoped.latest("id")
    assert (load.read(), load.actor, load.state) == (path.read_bytes(), "the server", "loaded")
    assert load.summary == "Rows read: 1. Suppliers added: 1. Warnings: 1."


def test_a_repeat_is_known_when_the_first_original_is_gone(market):
    rows = [HEADER, ["S03", "Third"]]
    market.command("load", "suppliers", market.file(rows))
    blobs.path(Load.unscoped.latest("id").key).unlink()
    assert "Skipped" in market.command("load", "suppliers", market.file(rows))


def test_a_file_that_differs_only_at_its_end_is_loaded(market):
    rows = [HEADER, *([f"T{n:02}", "A long name " * 6] for n in range(90))]
    for name in ("Early", "Later"):
        market.command("load", "suppliers", market.file([*rows, ["S03", name]]))
    assert Supplier.unscoped.get(pk="S03").name == "Later"


def test_one_refused_file_undoes_the_others_and_keeps_its_own_report(market):
    good, bad = market.file([HEADER, ["S03", "Third"]]), market.file([HEADER, ["S4", "Fourth"]])
    with pytest.raises(CommandError, match=f"(?s){bad.name} was refused.*Row 2, Supplier ID"):
        market.command("load", "suppliers", good, bad)
    assert not Supplier.unscoped.filter(pk="S03").exists()
    refused = Load.unscoped.get(state="refused")
    assert (refused.read(), refused.problems.get().row) == (bad.read_bytes(), 2)
    assert "Suppliers added: 1" in market.command("load", "suppliers", good)


def test_a_second_sheet_of_rows_is_never_dropped_in_silence(market):
    path = market.file(workbook([HEADER, ["S03", "Third"]], [HEADER, ["S04", "Fourth"]]), ".xlsx")
    with pytest.raises(CommandError, match="all have these columns"):
        market.command("load", "suppliers", path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["load", "biscuits", "a.csv"], "no kind of file called 'biscuits'"),
        (["load", "suppliers", "missing.csv"], "missing.csv is not a file"),
        (["run_exports", "--date", "01/06/2025"], "Write it as YYYY-MM-DD"),
        (["copy_files", "S09", "out"], "not a known supplier ID"),
    ],
)
def test_a_commands_refusal_names_its_cause(market, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        market.command(*arguments)


def test_a_refusal_exits_1_with_its_cause_and_no_traceback(processes, market):
    done = processes.run("load", "biscuits", "a.csv")
    assert (done.returncode, "no kind of file" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_one_file_loaded_twice_at_once_counts_once(processes, market):
    path = market.file([HEADER, ["S03", "Third"]])
    started = [processes.start("load", "suppliers", path) for _ in range(2)]
    assert sorted("Skipped" in processes.finish(process).stdout for process in started) == [False, True]
