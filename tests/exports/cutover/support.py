"""A portal that takes over on 10 June, and the history to load into it."""

from datetime import UTC, datetime, time, timedelta

from exports.models import SiteDay
from tests.exports.support import DUBLIN, MPRN, june, labels

CUTOVER = june(10)
DEEMED = {"Supplier": "S01", "MEC": "4", "Smart_Eligible": "N"}
DEEMED_KW = "0.136"
"""4 kW × 9.7 % × 35 %, which is 3.264 kWh a day."""
HEADER = ["MPRN", "Supplier", "Interval Start", "Export kW", "Status", "Version"]


def issued(day, values=DEEMED_KW, mprn=MPRN, supplier="S01", status=None, version=""):
    """A day's rows. A list of values is actual unless a status is given, and one value for all is deemed."""
    status = status or ("VVAK" if isinstance(values, list) else "DEEM")
    values = values if isinstance(values, list) else [values] * len(labels(day))
    midnight = datetime.combine(day, time(), DUBLIN).astimezone(UTC)
    starts = ((midnight + timedelta(minutes=30 * n)).astimezone(DUBLIN).isoformat() for n in range(len(values)))
    return [[mprn, supplier, start, kw, status, version] for start, kw in zip(starts, values, strict=True)]


def load_history(market, *days):
    return market.load("issued-exports", [HEADER, *(row for rows in days for row in rows)])


def start(market, day=CUTOVER):
    market.command("start_cutover", "--date", day)


def go_live(market):
    market.command("go_live", "--accept-differences", "--reason", "A test")


def holdings():
    """The day of the month, holder, version and kWh of each site-day that the store has."""
    days = SiteDay.unscoped.current().order_by("read_date", "mprn")
    return [(day.read_date.day, day.holder_id, day.version, day.sum_w / 2000) for day in days]
