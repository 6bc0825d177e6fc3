import sqlite3
from datetime import date, timedelta

import pytest
from django.db import IntegrityError, transaction

from exports.models import DayRead, OpenDay, ReplacedRead
from portal.register.models import MeterPoint
from portal.store import bulk

FIRST = 10_000_000_000


@pytest.mark.parametrize("count", [0, 3, 2500])
def test_among_finds_just_the_listed_numbers_however_many(db, count):
    bulk.insert(MeterPoint, ["mprn"], ((FIRST + n,) for n in range(6000)))
    wanted = {FIRST + 1 + 2 * n for n in range(count)}
    assert {mprn for (mprn,) in bulk.fetch(MeterPoint.unscoped.filter(mprn__among=wanted), "mprn")} == wanted


@pytest.mark.parametrize("count", [0, 3, 2500])
def test_among_finds_just_the_listed_dates_however_many(db, count):
    dates = [date(2020, 1, 1) + timedelta(n) for n in range(6000)]
    bulk.insert(OpenDay, ["read_date", "mprn", "state"], ((day, FIRST, "waiting") for day in dates))
    wanted = dates[1::2][:count]
    found = OpenDay.unscoped.filter(read_date__among=wanted).order_by("read_date")
    assert list(found.values_list("read_date", flat=True)) == wanted


@pytest.mark.parametrize("count", [0, 1, 332, 333, 334, 1000])
def test_every_row_is_inserted_however_the_statements_fall_and_replaces_the_one_with_its_key(db, count):
    for state, numbers in (("waiting", range(0, count, 2)), ("held", range(count))):
        rows = ((date(2025, 1, 1), FIRST + n, state) for n in numbers)
        bulk.insert(OpenDay, ["read_date", "mprn", "state"], rows, key=["read_date", "mprn"])
    assert sorted(bulk.fetch(OpenDay.unscoped.all(), "mprn", "state")) == [(FIRST + n, "held") for n in range(count)]


def test_a_clash_part_way_through_a_statement_is_raised_and_its_transaction_leaves_nothing(db):
    bulk.insert(MeterPoint, ["mprn"], [(FIRST + 1500,)])
    with pytest.raises(IntegrityError), transaction.atomic():
        bulk.insert(MeterPoint, ["mprn"], ((FIRST + n,) for n in range(2500)))
    assert list(MeterPoint.unscoped.values_list("mprn", flat=True)) == [FIRST + 1500]


@pytest.mark.parametrize("version", [sqlite3.sqlite_version_info, (3, 31, 0)])
def test_joined_fields_keep_every_byte_and_stay_in_step(market, monkeypatch, version):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    load = market.load("suppliers", [["Supplier ID", "Name"], ["S09", "Ninth"]])
    given = {FIRST + n: ("é" * (n % 3), n if n % 2 else None, bytes([0, n, 255, 0])) for n in range(256)}
    columns = ["read_date", "load_id", "flaw", "peak_w", "mprn", "serial", "sum_w", "watts"]
    bulk.insert(DayRead, columns, ((date(2025, 1, 1), load.pk, 0, 0, mprn, *rest) for mprn, rest in given.items()))
    *texts, watts = bulk.joined(DayRead.unscoped.all(), "mprn", "serial", "sum_w", "watts")
    rows = enumerate(zip(*(text.split(bulk.SEPARATOR) for text in texts), strict=True))
    found = {int(mprn): (serial, int(w) if w else None, watts[4 * n : 4 * n + 4]) for n, (mprn, serial, w) in rows}
    assert found == given
    assert bulk.joined(DayRead.unscoped.filter(mprn=0), "mprn", "watts") == []


def test_columns_are_split_by_their_kind_and_never_out_of_step(market):
    load, day = market.load("suppliers", [["Supplier ID", "Name"], ["S09", "Ninth"]]), date(2025, 1, 1)
    names = ["read_date", "load_id", "peak_w", "mprn", "flaw", "serial", "watts"]
    wanted = DayRead.unscoped.all(), "mprn", "flaw", "load_id", "serial", "watts"
    assert bulk.columns(*wanted) == [[], [], [], [], b""]
    bulk.insert(DayRead, names, [(day, load.pk, 0, FIRST, -1, "", b"\0\1")])
    assert bulk.columns(*wanted) == [[FIRST], [-1], [load.pk], [""], b"\0\1"]
    bulk.insert(DayRead, names, [(day, load.pk, 0, FIRST + 1, 0, f"7{bulk.SEPARATOR}8", b"")])
    with pytest.raises(ValueError, match="control character"):
        bulk.columns(*wanted)


def test_a_column_of_dates_or_bytes_may_have_gaps_among_many_rows(market):
    load = market.load("suppliers", [["Supplier ID", "Name"], ["S09", "Ninth"]])
    given = [(date(2025, 1, 1 + n % 9), FIRST + n, None if n % 300 == 5 else bytes([n % 256, 0])) for n in range(700)]
    names = ["read_date", "mprn", "watts", "serial", "load_id", "replaced_by_id"]
    bulk.insert(ReplacedRead, names, ((*row, "", load.pk, load.pk) for row in given))
    found = ReplacedRead.objects.order_by("mprn").values_list(*names[:3])
    assert [(day, mprn, watts and bytes(watts)) for day, mprn, watts in found] == given
