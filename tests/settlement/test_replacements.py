"""Runs while issued values are wrong, and once they are replaced.

On each date S01 has A (48 kWh), B (24 kWh) and C (deemed, 3.264 kWh), and S02 has D (72 kWh).
"""

from decimal import Decimal

import pytest

from exports import parameters as export_parameters
from exports.replacements import approval as replacement_approval
from exports.replacements import drafts as replacements
from exports.signals import settled_dates_wanted
from portal.access.scope import SERVER
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from settlement.models import ChangedDay, Difference, SupplierDay
from settlement.runs import approval, changed_dates, figures, staleness
from tests.exports.support import june, load_reads, reads
from tests.exports.support import run as daily_run
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, C, D, draft, link, listed, settle, table, words
from tests.support.market import site
from tests.support.tampering import faults

MIDDLE = june(2)


def correct(market, kw="0.5", mprn=A, day=MIDDLE):
    load_reads(market, reads(day, kw, mprn))


def replace():
    drafted = replacements.draft(replacements.Selection(FIRST, LAST), "The reads were corrected", "esbn")
    replacement_approval.approve(drafted.pk, "another")


def settled_kwh(market, supplier_id):
    return [sum(support.kwh(message)) for message in support.sent(market, supplier_id, "598")]


def differences(run):
    lines = Difference.unscoped.filter(run=run).order_by("settlement_date", "mprn", "supplier_id")
    return [(one.settlement_date.day, one.mprn, one.supplier_id, one.cause, one.sum_w / 2000) for one in lines]


def settle_as_foretold(earlier, kind="M+13"):
    """Settles again, and checks that the list of changed dates had exactly the difference that the run makes."""
    foretold = {(one.settlement_date, one.supplier_id): one for one in ChangedDay.unscoped.all()}
    later = settle(kind)
    for day in support.dates(FIRST, LAST):
        for supplier_id in ("S01", "S02"):
            theirs = SupplierDay.unscoped.filter(supplier_id=supplier_id, settlement_date=day)
            change = figures.total(theirs.filter(run=later)) - figures.total(theirs.filter(run=earlier))
            one = foretold.get((day, supplier_id))
            expected = (one.export_change_w, one.net_change_mwh) if one else (0, 0)
            assert (change.settled_w, change.net_mwh) == expected
    assert changed_dates.review_all() == 0
    compared = figures.comparison(later, SupplierDay.unscoped.all(), Difference.unscoped.all(), later.days)
    assert compared.bridge.unexplained_kwh == 0
    assert compared.change.settled_days == sum(step.site_days for step in compared.bridge.steps)
    return later


def test_a_draft_shows_its_open_discrepancies_and_does_not_say_that_nothing_is_unexplained(ready, people):
    correct(ready)
    correct(ready, "1", D, LAST)
    output = ready.command("settle", "--from", FIRST, "--to", MIDDLE, "--run", "M+4")
    assert "can be replaced. The export was issued as 48.0000 kWh, and the rules now give 12.0000 kWh." in output
    path = f"/settlement/runs/{draft().pk}/"
    for page in (people.mrso.get(path), people.second_mrso.get(f"{path}approve/")):
        assert table(page, "Open discrepancies") == [["Can be replaced", "2", "120.0000", "36.0000", "-84.0000"]]
        assert "Fully reconciled" not in words(page)
    of_s02 = people.mrso.get(f"{path}suppliers/S02/")
    assert table(of_s02, "Open discrepancies") == [["Can be replaced", "1", "72.0000", "24.0000", "-48.0000"]]
    assert [row["MPRN"] for row in listed(people.mrso, link(of_s02, "See each discrepancy"))] == [str(D)]
    assert "Fully reconciled" in words(people.mrso.get(f"{path}suppliers/S02/{FIRST}/"))


def test_discrepancies_that_cancel_out_or_stay_deemed_are_shown_too(ready, people):
    ready.sites(site(D + 1, LAST, Supplier="S01", MEC="4", Meter="smart", Serial="1"))
    correct(ready, [None, *["1"] * 47], D + 1, LAST)
    support.issue()
    correct(ready, "1", D + 1, LAST)
    correct(ready, "1", A)
    correct(ready, "2", B)
    assert table(people.mrso.get(f"/settlement/runs/{draft().pk}/"), "Open discrepancies") == [
        ["Can be replaced", "2", "72.0000", "72.0000", "0.0000"],
        ["Must stay deemed", "1", "3.2640", "24.0000", "20.7360"],
    ]


def test_a_draft_shows_the_discrepancies_from_a_factor_that_was_changed_just_before_it(ready):
    export_parameters.EXPORT_FACTOR.set("70", LAST, SERVER)  # twice the 35 %, so C is deemed at 0.272 kW
    assert "issued as 3.2640 kWh, and the rules now give 6.5280 kWh" in figures.summary(draft())


def test_an_approval_over_discrepancies_is_audited_and_a_supplier_sees_only_its_own(ready, people):
    correct(ready)
    path = f"/settlement/runs/{settle().pk}/"
    assert "issued as 48.0000 kWh" in AuditEvent.unscoped.get(action="Approved a settlement run").detail
    assert table(people.owner.get(path), "Open discrepancies")[0][1] == "1"
    assert "discrepanc" not in words(people.outsider.get(path))


def test_a_replacement_makes_a_draft_of_its_dates_stale_and_the_next_draft_uses_it(ready):
    correct(ready)
    stale, other = draft(), draft("adhoc", LAST, LAST)
    replace()
    assert staleness.changes(other) == []
    with pytest.raises(Refusal, match="inputs have changed") as refused:
        approval.approve(stale.pk, "second")
    assert refused.value.causes == ["Issued values have been replaced or withdrawn for 2025-06-02."]
    approval.approve(draft().pk, "second")
    assert settled_kwh(ready, "S01") == [Decimal("75.264"), Decimal("39.264"), Decimal("75.264")]


def test_an_approved_run_stands_its_date_is_listed_and_a_rerun_names_the_site(ready, people):
    first = settle()
    correct(ready)
    replace()
    (changed,) = listed(people.mrso, "/settlement/calendar/changed/")
    assert (changed["Date"], changed["Supplier"], float(changed["Export kWh"])) == ("2025-06-02", "S01", -36)
    assert changed["What changed"] == "The issued value was replaced"
    assert changed_dates.review_all() == 1
    assert faults() == []

    second = settle_as_foretold(first)
    assert differences(second) == [(2, A, "S01", "replaced", -36)]
    page = people.owner.get(f"/settlement/runs/{second.pk}/")
    assert table(page, "Difference by cause") == [
        ["Settled before", "9", "225.7920"],
        ["Less: The issued value was replaced", "0", "-36.0000"],
        ["Settled in this run", "9", "189.7920"],
    ]
    assert words(page).count("Fully reconciled") == 2

    correct(ready, "0.75")
    replace()
    third = settle_as_foretold(second, "adhoc")
    assert differences(third) == [(2, A, "S01", "replaced", 6)]
    for run, kwh in ((first, 48), (second, 12), (third, 18)):
        sites = listed(people.owner, f"/settlement/runs/{run.pk}/suppliers/S01/{MIDDLE}/sites/")
        assert [float(row["kWh in the day"]) for row in sites] == [kwh, 24, 3.264]
    assert faults() == []


def test_a_value_with_the_same_total_in_other_hours_changes_the_loss_adjusted_figure(ready):
    first = settle()
    correct(ready, ["2"] * 12 + ["0"] * 24 + ["2"] * 12, B)
    replace()
    # Of B's 24 kWh, 15 had the Day factor of 1.1. Now 10 have it, and the other 5 have 1.05.
    assert Decimal(ChangedDay.unscoped.get().adjusted_change) == Decimal("-0.25")
    assert differences(settle_as_foretold(first)) == [(2, B, "S01", "replaced", 0)]


def test_a_site_day_that_is_replaced_and_moves_leaves_at_its_old_value_and_arrives_at_its_new(ready):
    ready.sites(site(B, LAST, Supplier="S02"))
    first = settle()
    correct(ready, day=LAST)
    correct(ready, "2", B, LAST)
    ready.sites(site(A, LAST, Supplier="S02"))
    daily_run(june(4))
    replace()
    assert differences(settle_as_foretold(first)) == [
        (3, A, "S01", "moved-out", -48),
        (3, A, "S02", "moved-in", 12),
        (3, B, "S02", "replaced", 24),
    ]


@pytest.mark.slow
def test_a_value_that_is_withdrawn_is_no_longer_settled_and_blocks_a_run_if_it_is_due_again(ready, people):
    first = settle()
    ready.sites(site(C, LAST, MEC="none"))
    replace()
    second = settle_as_foretold(first)
    assert differences(second) == [(3, C, "S01", "cancelled", -3.264)]
    assert [
        len(figures.sites(SupplierDay.unscoped.get(run=run, supplier_id="S01", settlement_date=LAST)))
        for run in (first, second)
    ] == [3, 2]

    ready.sites(site(C, LAST, MEC="4"))
    with pytest.raises(Refusal, match=rf"due but not issued on 2025-06-03 \(MPRN {C}\)"):
        draft("adhoc")
    daily_run(june(4))
    (unissued,) = listed(people.mrso, f"/settlement/calendar/unissued/{LAST}/")
    assert (unissued["MPRN"], "due again" in unissued["Why it is not issued"]) == (str(C), True)
    replace()
    assert differences(settle_as_foretold(second, "adhoc")) == [(3, C, "S01", "issued-since", 3.264)]
    assert faults() == []


def test_a_replacement_can_ask_which_of_its_dates_are_approved(ready):
    settle(last=MIDDLE)
    draft(first=LAST)
    for dates, approved in (([LAST, MIDDLE], [MIDDLE]), ([], [])):
        assert [answer for _, answer in settled_dates_wanted.send(None, dates=dates)] == [approved]
