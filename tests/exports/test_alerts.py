from datetime import datetime, timedelta

from django.utils import timezone

from exports import alerts
from portal.market import clock
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run
from tests.support.market import site


def missing(now):
    return [trouble.text for trouble in alerts.missing_feeds(now)]


def test_yesterdays_reads_are_due_by_six_once_daily_runs_have_begun(market):
    six = datetime(2025, 6, 3, 6, tzinfo=clock.IRELAND)
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(1)))
    assert missing(six) == []
    run(june(2))
    assert missing(six - timedelta(minutes=1)) == []
    assert missing(six) == ["No meter reads have been received for any day after 1 June 2025"]
    load_reads(market, reads(june(2)))
    assert missing(six) == []


def test_the_register_is_missed_after_a_week(market):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    run(june(2))
    assert missing(timezone.now() + timedelta(days=6)) == []
    assert missing(timezone.now() + timedelta(days=8)) == [
        f"No meter points file has been received since {clock.spoken(clock.today())}"
    ]
