"""How a file that needs confirming is treated, by each way that it can come."""

import pytest
from django.core.management import CommandError
from django.utils import timezone

from portal.access.scope import SERVER
from portal.intake import alerts, confirming, effects, holds, limits, parameters
from portal.intake.report import CONFIRM, Finding, Report
from portal.market import clock
from portal.operations.models import AuditEvent
from portal.register.models import MeterPoint
from tests.portal.intake.test_previews import decide, feed, troubles, upload
from tests.support.market import site

ONE, DAY = 10000000001, "2025-07-01"
MISSPELT = [site(ONE, DAY, Suplier="S01", Energized="N")]
CAUSE = "Row 1, Suplier: this heading is not recognised, so its column is ignored. Did you mean Supplier?"


def confirmations():
    return list(AuditEvent.unscoped.filter(action="Confirmed a file").values_list("actor", "detail"))


def with_short_rows(count):
    rows = "".join(f"{ONE + n},{DAY},S01\n" for n in range(1, count + 1))
    return f"MPRN,Effective From,Supplier,Energized\n{rows}{ONE},{DAY},S01,Y\n".encode()


def test_a_command_is_refused_with_the_causes_of_all_its_files_until_it_confirms(market):
    paths = market.file(MISSPELT), market.file(with_short_rows(1))
    with pytest.raises(CommandError, match=f"(?s)--confirm.*{CAUSE}.*In {paths[1].name}: Row 2: the row has fewer"):
        market.command("load", "meter-points", *paths)
    tried = market.command("load", "meter-points", *paths, "--dry-run")
    assert (f"To confirm. {CAUSE}" in tried, "add --confirm" in tried) == (True, True)
    assert (MeterPoint.unscoped.count(), confirmations()) == (0, [])

    assert f"Confirmed. {CAUSE}" in market.command("load", "meter-points", *paths, "--confirm")
    (actor, detail), _ = sorted(confirmations(), key=lambda event: CAUSE not in event[1])
    assert (MeterPoint.unscoped.count(), actor, CAUSE in detail) == (2, "the server", True)
    assert "Skipped" in market.command("load", "meter-points", paths[0])


def test_confirming_does_not_apply_a_file_with_a_fault(market):
    with pytest.raises(CommandError, match="1 fault was found"):
        market.command("load", "meter-points", market.file([site(ONE, DAY, Suplier="S01", MEC="#N/A")]), "--confirm")


def test_an_upload_is_applied_only_with_every_box_ticked(market, people):
    load = upload(people.esbn, market, MISSPELT)
    page = people.esbn.get(f"/loads/{load.pk}/").text
    assert (page.count('name="confirmed"'), CAUSE in page) == (2, True)
    assert "Tick every box" in decide(people.esbn, market, load, apply=load.preview_hash, confirmed=["1"]).text
    assert (load.state, confirmations()) == ("previewed", [])
    decide(people.esbn, market, load)
    assert (load.state, [actor for actor, _ in confirmations()]) == ("loaded", ["esbn"])


def test_a_tick_does_not_cover_a_cause_that_has_changed_since_it_was_shown(market, people, monkeypatch):
    load = upload(people.esbn, market, MISSPELT)
    monkeypatch.setattr(Report, "confirm", lambda self, row, *_: self._add(Finding(row, "", "Another", CONFIRM)))
    decide(people.esbn, market, load)
    assert (load.state, confirmations(), MeterPoint.unscoped.count()) == ("previewed", [], 0)


def test_many_causes_that_are_alike_share_a_box_and_unlisted_ones_cannot_be_ticked(market, people, monkeypatch):
    load = upload(people.esbn, market, with_short_rows(300))
    assert [len(box.causes) for box in confirming.boxes(load.causes_to_confirm())] == [1, 300]
    assert "All 300 of these are right" in people.esbn.get(f"/loads/{load.pk}/").text
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_PROBLEMS", 300)
        assert "more items to confirm than can be listed" in decide(people.esbn, market, load).text
    decide(people.esbn, market, load)
    assert (load.state, "And 101 more" in confirmations()[0][1]) == ("loaded", True)


def test_a_feed_is_held_and_staff_are_told(market, people):
    load = feed(people.esbn, market, MISSPELT)
    assert (load.state, MeterPoint.unscoped.count()) == ("held", 0)
    assert ["is held, with 2 items to confirm" in text for text in troubles()] == [True]
    decide(people.admin, market, load)
    assert (load.state, load.actor, [actor for actor, _ in confirmations()]) == ("loaded", "esbn", ["admin"])


def test_staff_are_given_the_number_of_refused_feeds(market, people):
    for number in range(11):
        feed(people.esbn, market, [site(ONE + number, "never")])
    texts = [alert.text for alert in alerts.refused_feeds(timezone.now())]
    assert (texts[0], len(texts)) == ("11 files from the inbox or the API are refused in ROI", 1 + 10)


def test_held_meter_reads_keep_no_sound_feed_waiting(market, people):
    header = ["MPRN", "Meter Serial Number", "Read Value", "Read Type", "Read Date and End Time"]
    read = [ONE, "7", "1.5", "Active Export Interval (kW)", "07-07-2025 12:30"]
    held = feed(people.esbn, market, [["MPRN", "Meter Serail Number", *header[2:]], read], "meter-reads")
    assert (held.state, feed(people.esbn, market, [header, read], "meter-reads").state) == ("held", "loaded")


@pytest.mark.parametrize(
    ("note", "parameter", "most"),
    [
        (effects.stops_export_of, parameters.STOP_SITES, 100),
        (effects.moves_issued_days_of, parameters.HOLD_SITES, 1000),
    ],
)
def test_an_unattended_file_may_reach_only_so_many_sites(db, note, parameter, most):
    def causes(sites):
        with effects.collect() as reached:
            note(range(ONE, ONE + sites))
        holds.check_unattended(reached, report := Report())
        return report.totals[CONFIRM]

    assert (causes(most), causes(most + 1)) == (0, 1)
    parameter.set(str(most + 1), clock.today(), SERVER)
    assert causes(most + 1) == 0
