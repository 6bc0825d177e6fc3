"""Runs, backfills and backdated changes on a store that takes over on 10 June."""

from collections import Counter
from decimal import Decimal

import pytest
from django.utils.html import strip_tags

from exports import tasks
from exports.cutover import unmoved
from exports.explanations.answers import answers
from exports.explanations.days import Site
from exports.models import OpenDay, Recheck
from exports.runs import backfill, outcomes
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.refusal import Refusal
from tests.exports.cutover.support import DEEMED, go_live, holdings, issued, load_history, start
from tests.exports.replacements.support import received, replace
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, sent_days, solar
from tests.support import snapshots
from tests.support.market import csv_rows, site

OTHER = MPRN + 1


@pytest.fixture
@snapshots.shared
def started(market):
    start(market)
    market.sites(site(MPRN, "2025-01-01", **SMART), site(OTHER, "2025-01-01", **DEEMED))
    return market


def text_of(response):
    return " ".join(strip_tags(response.text.replace("><", "> <")).split())


def sent(market, supplier="S01"):
    return sorted((one.mprn, one.day.day, one.status) for one in sent_days(market, supplier))


def test_until_go_live_nothing_is_sent_or_saved_up(started):
    started.sites(site(MPRN, "2025-02-01", MEC="5"))
    load_reads(started, reads(june(8), solar(1)))
    load_history(started, issued(june(8), solar(2)))
    for sending in (
        lambda: run(june(10)),
        lambda: backfill.backfill(june(8), june(8), False, "a test"),
        lambda: replace(started, "--approve"),
    ):
        with pytest.raises(Exception, match="not live"):
            sending()
    assert "would issue 0 actual and 1 deemed" in started.command(
        "backfill_exports", "--from", june(8), "--to", june(8), "--dry-run"
    )
    go_live(started)
    run(june(10))
    assert set(IssuedFile.unscoped.values_list("type", flat=True)) == {"344"}


def test_the_first_run_covers_the_cut_over_date_on_and_the_week_before_where_there_is_history(started):
    load_history(started, *(issued(june(day), mprn=OTHER) for day in (2, 3, 9)))
    load_reads(started, [row for day in (2, 5, 10) for row in reads(june(day), solar(1))])
    go_live(started)
    with pytest.raises(Refusal, match="before the cut-over date"):
        run(june(9))
    run(june(12))
    assert sent(started) == [(MPRN, 3, "DEEM"), (MPRN, 10, "VVAK"), (OTHER, 10, "DEEM"), (OTHER, 11, "DEEM")]
    load_history(started, issued(june(5), mprn=OTHER))  # too late to be taken over: more of it may be on its way
    run(june(16))
    assert [one for one in sent(started) if one[1] < 10] == [(MPRN, 9, "DEEM")]
    started.command("verify")


def test_history_that_comes_after_go_live_ends_a_wait(started):
    load_history(started, issued(june(9), mprn=OTHER))
    go_live(started)
    run(june(10))
    assert OpenDay.unscoped.get().mprn == MPRN
    load_history(started, issued(june(9), solar(1)))
    assert not OpenDay.unscoped.exists()


def test_a_day_whose_history_was_undone_is_issued_as_any_other(started):
    load_history(started, issued(june(9), solar(1)))
    started.command("undo_load", load_history(started, issued(june(9), "9", OTHER, "S02", version=4)).pk)
    go_live(started)
    run(june(10))
    run(june(10))
    assert received(started) == [("344", 1, ("DEEM", Decimal("3.264")))]
    (answer,) = answers(Site(SERVER, OTHER), [june(9)])
    assert [event.what for event in answer.sendings] == ["Half-hours sent to S01 in a 344"]
    started.command("verify")


def test_the_first_run_looks_at_no_history_that_is_in_place(market, monkeypatch):
    start(market)
    load_history(market, *(issued(june(1), solar(1), mprn) for mprn in (MPRN, OTHER)), issued(june(2), solar(1)))
    market.sites(site(MPRN, "2025-01-01", **SMART), site(OTHER, "2025-01-01", **SMART | {"Supplier": "S02"}))
    load_reads(market, register(june(1), 100) + register(june(2), 110))
    go_live(market)
    assert list(Recheck.objects.values_list("mprn", "first_day", "last_day")) == [(OTHER, june(1), june(1))]
    looked_at, decide = [], outcomes.decide
    monkeypatch.setattr(outcomes, "decide", lambda r, b, **more: looked_at.extend(b.read_dates) or decide(r, b, **more))
    run(june(10))
    assert looked_at == ["2025-06-01"]
    assert (sent(market), sent(market, "S02")) == ([], [(OTHER, 1, "VVAK")])


def test_a_backfill_passes_over_history_and_needs_some_on_each_date(started):
    load_history(started, issued(june(1), solar(1)), issued(june(1), mprn=MPRN + 9))
    load_reads(started, reads(june(1), solar(1)) + register(june(1), 100))
    go_live(started)
    with pytest.raises(Refusal, match="No history is loaded for 2 June 2025"):
        backfill.backfill(june(1), june(2), False, "a test")
    backfill.backfill(june(1), june(1), False, "a test")
    assert received(started) == [("344", 1, ("DEEM", Decimal("3.264")))]


def test_history_moves_with_its_version_and_its_345(started):
    load_history(started, issued(june(1), solar(1), version=2))
    load_reads(started, register(june(1), 100))
    go_live(started)
    started.sites(site(MPRN, june(1), Supplier="S02"))
    run(june(10))
    assert received(started) == [("WITHDRAWN", 2, ("Change of supplier", 10))]
    assert received(started, "S02") == [("344", 1, ("VVAK", 10)), ("345", None, 100)]
    started.sites(site(MPRN, june(1), Supplier="S01"))
    run(june(10))
    assert received(started) == [("344", 3, ("VVAK", 10)), ("345", None, 100)]
    started.command("verify")


def test_history_can_be_replaced_and_why_says_who_issued_it(started, people):
    load_history(started, issued(june(1), solar(2), version=2))
    page = people.esbn.get(f"/exports/why/{MPRN}/2025-06-01/").text
    assert "The earlier system issued actual export for 1 June 2025" in page
    assert "Needs backfill" not in page
    assert "the loaded history has no value for it" in people.owner.get(f"/exports/why/{MPRN}/2025-06-02/").text
    assert "Half-hours sent to S01 in a 344, by the earlier system" in page
    go_live(started)
    load_reads(started, reads(june(1), solar(1)))
    replace(started, "--approve")
    assert received(started) == [("WITHDRAWN", 2, ("Replaced", 20)), ("344", 3, ("VVAK", 10))]
    (answer,) = answers(Site(SERVER, MPRN), [june(1)])
    assert answer.sentence.startswith("Actual export was issued")
    assert [value.kwh for value in answer.earlier_values] == [20]
    started.command("verify")


def test_reports_statements_and_copies_count_history(started, people):
    load_history(started, issued(june(1), solar(2), version=2), issued(june(2)))
    dates = ("--from", june(1), "--to", june(2))
    rows = csv_rows(started.command("report", "export-by-site", *dates).encode())
    assert [(row["Actual kWh"], row["Deemed kWh"], row["Waiting Days"]) for row in rows] == [
        ("20.0000", "3.2640", "0"),
        ("0.0000", "0.0000", "2"),
    ]
    assert "23.264" in people.esbn.get(f"/exports/statement/{MPRN}/?from={june(1)}&to={june(2)}").text
    assert "before the cut-over" in people.esbn.get("/exports/regulator/?from=2025-06-01&to=2025-06-30").text
    go_live(started)
    tasks.copy_values.run(SERVER, supplier_id="S01", first_day=june(1), last_day=june(2), file_format="csv", mprns=[])
    (copy,) = started.new_files("S01")
    assert Counter(row["Version"] for row in csv_rows(copy.read())) == {"2": 48, "1": 48}


def test_days_with_no_history_are_listed_until_they_can_be_moved(started, people):
    def listed():
        return [(row["supplier_id"], row["taker"], row["days"]) for row in unmoved.by_site(SERVER)]

    load_history(started, *(issued(june(day), mprn=OTHER) for day in (8, 9)))
    go_live(started)
    form = {"effective_from": june(1), "supplier": "S02"}
    assert "Cannot be moved 7 days" in text_of(people.esbn.post(f"/register/meter-points/{OTHER}/supplier/", form))
    load = started.sites(site(OTHER, june(1), Supplier="S02"))
    assert [line.number for line in load.effect_lines if line.text == unmoved.WORDS] == [7]
    run(june(10))
    assert (sent(started, "S02"), listed()) == ([(OTHER, 8, "DEEM"), (OTHER, 9, "DEEM")], [("S01", "S02", 7)])
    assert "/exports/queues/unmoved/" in people.esbn.get("/exports/queues/").text
    assert str(OTHER) in people.esbn.get("/exports/queues/unmoved/").text

    load_history(started, *(issued(june(day), mprn=OTHER) for day in (1, 2)))
    run(june(10))
    assert (sent(started, "S02"), listed()) == ([(OTHER, 1, "DEEM"), (OTHER, 2, "DEEM")], [("S01", "S02", 5)])
    load = started.sites(site(OTHER, june(6), Supplier="S01"))
    assert unmoved.WORDS not in [line.text for line in load.effect_lines]
    assert listed() == [("S01", "S02", 3)]
    assert {holder for _, holder, _, _ in holdings()} == {"S02"}
