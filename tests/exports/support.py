"""Meter reads to load, and the site-days that come back."""

from collections import namedtuple
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from exports.runs import daily_run
from tests.support.market import csv_rows, validated

DUBLIN = ZoneInfo("Europe/Dublin")
DAY = timedelta(days=1)
HEADER = ["MPRN", "Meter Serial Number", "Read Value", "Read Type", "Read Date and End Time"]
SMART = {"Supplier": "S01", "MEC": "4", "Meter": "smart", "Serial": "7"}
MPRN = 10_000_000_001
SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)

Sent = namedtuple("Sent", "mprn day status kw")


def june(number):
    return date(2025, 6, number)


def labels(day):
    """Each half-hour's end on the Irish clock, in time order, worked out apart from the product's clock."""
    moment, end = (datetime.combine(d, time(), DUBLIN).astimezone(UTC) for d in (day, day + DAY))
    ends = []
    while moment < end:
        moment += timedelta(minutes=30)
        ends.append(moment.astimezone(DUBLIN).strftime("%d-%m-%Y %H:%M"))
    return ends


def reads(day, values="1.5", mprn=MPRN, unit="kW", serial="7"):
    """A day's rows, newest first. `values` is one for every interval, or a list in which None leaves a row out."""
    values = values if isinstance(values, list) else [values] * len(labels(day))
    rows = zip(values, labels(day), strict=True)
    return [[mprn, serial, v, f"Active Export Interval ({unit})", label] for v, label in rows if v is not None][::-1]


def solar(kw):
    """So many kW from 08:00 to 18:00, which is ten times as many kWh."""
    return ["0"] * 16 + [str(kw)] * 20 + ["0"] * 12


def register(day, kwh, mprn=MPRN, serial="7"):
    return [[mprn, serial, kwh, "24 Hr Active Export Register (kWh)", f"{day + DAY:%d-%m-%Y} 00:00"]]


def load_reads(market, rows):
    return market.load("meter-reads", [HEADER, *rows])


def run(run_date):
    return daily_run.run_exports(run_date, "a test")


def sent_days(market, supplier="S01"):
    """The site-days in the supplier's new 344 files."""
    sent = []
    for file in market.new_files(supplier, "344"):
        message = validated(file, "exports")
        days = message.findall("MPRNLevelInfo")
        assert message[-1].get("MPRNCount") == message[-1].get("ChannelCount") == str(len(days))
        for day in days:
            (status,) = set(day.xpath(".//@IntervalStatusCode"))
            kw = [Decimal(value) for value in day.xpath(".//@IntervalValue")]
            sent.append(Sent(int(day.get("MPRN")), date.fromisoformat(day.get("ReadDate")), status, kw))
    return sent


def statuses(market, supplier="S01"):
    return [(sent.day, sent.status) for sent in sent_days(market, supplier)]


def sent_registers(market, supplier="S01"):
    return [
        (date.fromisoformat(day.get("ReadDate")), Decimal(day.xpath(".//@ReadingValue")[0]))
        for file in market.new_files(supplier, "345")
        for day in validated(file, "exports").findall("MPRNLevelInfo")
    ]


def withdrawn(market, supplier="S01"):
    rows = (row for file in market.new_files(supplier, "WITHDRAWN") for row in csv_rows(file.read()))
    return [(date.fromisoformat(row["Read Date"]), row["Cause"]) for row in rows]
