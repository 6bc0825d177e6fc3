from decimal import Decimal

from exports import parameters
from portal.access.scope import SERVER
from tests.exports.support import MPRN, SMART, june, sent_days
from tests.support import snapshots
from tests.support.market import csv_rows, site

DEEMED_KWH = Decimal("3.264")


def issued(market, supplier="S01"):
    """(site from 0, day of June, status, kWh) of each new site-day."""
    return sorted((d.mprn - MPRN, d.day.day, d.status, sum(d.kw) / 2) for d in sent_days(market, supplier))


def report(market, *arguments):
    return csv_rows(market.command("report", *arguments).encode())


@snapshots.shared
def small_nation(market, sites=20):
    """So many sites that a whole feed can be judged."""
    parameters.FEED_DAYS.set(str(sites - 1), june(1), SERVER)
    market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in range(sites)))
    return range(sites)
