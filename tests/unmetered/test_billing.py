from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext

from portal.access.scope import SCHEDULE
from portal.delivery.models import IssuedFile
from portal.operations import cutover
from portal.operations.models import AuditEvent
from tests.support.market import csv_rows, site
from unmetered import tasks
from unmetered.inventories import queries
from unmetered.models import Bill, Correction, Finding, Issuance, Reversal


def test_a_701_carries_the_bill_and_its_lines(lights):
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    assert "Issued 2 bills." in lights.bill()
    first, _ = lights.messages()
    assert dict(first.attrib) == {
        "MPRN": "81000000001",
        "GroupedMPRN": "81000000900",
        "BillReference": "U202504-81000000001-1",
        "BillingStartDate": "2025-04-01",
        "BillingEndDate": "2025-04-30",
        "Consumption": "1490.400",
    }
    assert dict(first[1].attrib) == {
        "ConsecutiveNumber": "2",
        "UnmeteredTypeCode": "SOX55",
        "Calendar": "Dusk",
        "BillingStartDate": "2025-04-21",
        "BillingEndDate": "2025-04-30",
        "InstalledValue": "55",
        "BillingValue": "69",
        "RepetitionFactor": "40",
        "BurningHours": "90.000",
        "Consumption": "248.400",
    }


def test_a_bill_adds_up_the_types_that_are_connected(lights):
    lights.inventory(
        [lights.FIRST, "2025-04-21", "SIGN", "Continuous", 5], [lights.FIRST, "2025-05-01", "SIGN", "Dusk", 9]
    )
    lights.bill()
    assert lights.sent()[0] == (lights.FIRST, 1, 30, 1863 + 12)


def test_billing_again_sends_nothing(market, lights):
    lights.bill()
    market.new_files("N01")
    assert "Issued 0 bills." in lights.bill()
    assert market.new_files("N01") == []


def test_a_change_of_supplier_splits_the_month(market, lights):
    market.sites(site(lights.FIRST, "2025-04-11", Supplier="N02"))
    lights.bill()
    assert lights.sent("N01") == [(lights.FIRST, 1, 10, 621), (lights.SECOND, 1, 30, 36)]
    assert lights.sent("N02") == [(lights.FIRST, 11, 30, 1242)]


def test_a_gap_leaves_one_mprn_out_and_lists_it_until_it_is_filled(lights):
    lights.hours(["Dusk", "2025-06-01", "2025-06-29", 174])
    assert f"{lights.FIRST}: The calendar “Dusk” has no hours for 30 June 2025." in lights.bill("2025-06")
    assert lights.sent() == [(lights.SECOND, 1, 30, 36)]
    lights.hours(["Dusk", "2025-06-30", "2025-06-30", 6])
    assert "Not billed" not in lights.bill("2025-06")
    assert lights.sent() == [(lights.FIRST, 1, 30, 1242)]
    assert not Correction.unscoped.exists()


def test_a_grouped_mprn_is_not_listed_for_having_no_inventory(market, lights):
    market.sites(
        *(site(mprn, "2024-01-01", Supplier="N01", Metering="Unmetered") for mprn in (lights.GROUP, 81000000003))
    )
    lights.bill()
    assert list(Finding.unscoped.values_list("mprn", "concern")) == [(81000000003, "no-inventory")]


def test_a_month_is_billed_only_once_it_has_ended(lights, set_today):
    set_today("2025-04-30")
    with pytest.raises(CommandError, match="April 2025 has not ended"):
        lights.bill()
    set_today("2025-05-01")
    assert "Issued 2 bills." in lights.bill()


@pytest.mark.parametrize("month", ["2025-13", "April", "0001-01", "2025-04-01"])
def test_a_bad_month_is_refused(lights, month):
    with pytest.raises(CommandError, match="YYYY-MM"):
        lights.bill(month)


def test_the_months_csv_has_the_charges_and_adds_up_to_what_stands(market, lights):
    lights.rates(["T711", "2025-01-01", "2025-12-31", "0.025"])
    lights.bill()
    (summary,) = market.new_files("N01", "UNMETERED")
    lit, signs = csv_rows(summary.read())
    assert (lit["Consumption kWh"], lit["Charge GBP"]) == ("1863.000", "46.58")
    assert (signs["Charge GBP"], signs["Note"][:16]) == ("", "Consumption only")
    lights.reverse(lights.FIRST, reason="=1+1")
    (summary,) = market.new_files("N01", "UNMETERED")
    rows = csv_rows(summary.read())
    assert sum(Decimal(row["Consumption kWh"]) for row in rows) == 36
    assert [rows[1][name] for name in ("Message", "Charge GBP", "Note")] == ["701W", "-46.58", "'=1+1"]


def test_a_701w_repeats_its_701_whatever_has_changed_since(market, lights):
    lights.bill()
    original, _ = lights.messages()
    lights.inventory([lights.FIRST, "2025-04-01", "SOX55", "Dusk", 1])
    market.sites(site(lights.FIRST, "2025-01-01", Supplier="N02"))
    lights.reverse(lights.FIRST, reason='Wrong <supplier> & "count"')
    (withdrawal,) = lights.messages("N01", "701W")
    assert dict(withdrawal.attrib) == {**original.attrib, "WithdrawalReason": 'Wrong <supplier> & "count"'}
    assert [dict(line.attrib) for line in withdrawal] == [dict(line.attrib) for line in original]
    assert market.new_files("N02", "701W") == []
    assert AuditEvent.unscoped.filter(action="Reversed a bill", subject=original.get("BillReference")).exists()


def test_a_reversal_needs_a_reason_and_a_standing_bill(lights):
    with pytest.raises(CommandError, match="has not been billed"):
        lights.reverse(lights.FIRST)
    lights.bill()
    with pytest.raises(CommandError, match="Give a reason"):
        lights.reverse(lights.FIRST, reason="  ")
    with pytest.raises(CommandError, match="not an MPRN"):
        lights.reverse("81x")
    lights.reverse(lights.FIRST)
    with pytest.raises(CommandError, match="reversed already"):
        lights.reverse(lights.FIRST)
    assert len(lights.sent("N01", "701W")) == 1


@pytest.mark.parametrize(("model", "change"), [(Bill, "wh = 0"), (Reversal, "reason = 'x'"), (Issuance, "actor = 'x'")])
def test_the_database_refuses_to_alter_a_bill(lights, model, change):
    lights.bill()
    lights.reverse(lights.FIRST)
    for statement in (f"UPDATE {model._meta.db_table} SET {change}", f"DELETE FROM {model._meta.db_table}"):
        with pytest.raises(DatabaseError, match="final"), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(statement)


def test_the_preview_points_things_out_and_issues_nothing(market, lights):
    lights.bill()
    market.sites(*(site(81000000000 + n, "2025-05-01", Supplier="N01", Metering="Unmetered") for n in (3, 4, 5)))
    lights.hours(["Short", "2025-05-01", "2025-05-30", 30])
    lights.inventory(
        [lights.SECOND, "2025-05-01", "SIGN", "Continuous", 6],
        [81000000004, "2025-05-01", "SIGN", "Short", 1],
        [81000000005, "2025-05-01", "SIGN", "Continuous", 1],
    )
    issued = IssuedFile.unscoped.count()
    assert "would issue 3 bills" in market.command("bill_unmetered", "--month", "2025-05", "--dry-run")
    assert {finding.mprn % 10: finding.detail for finding in Finding.unscoped.all()} == {
        # FIRST's nights shorten from 9 hours to 7, which is only the season.
        2: "Average connected watts went from 50 to 60 (+20%).",
        3: "The inventory has no items for 1 May 2025 to 31 May 2025.",
        4: "The calendar “Short” has no hours for 31 May 2025.",
        5: "This MPRN has no bill to compare with for April 2025.",
    }
    assert IssuedFile.unscoped.count() == issued


def test_wrong_hours_show_as_a_large_change_that_stays_noted(lights):
    lights.bill()
    lights.hours(["Dusk", "2025-05-01", "2025-05-31", 31])
    lights.bill("2025-05")
    lights.bill("2025-05")
    assert Finding.unscoped.get().detail == "kWh a day went from 62.1 to 6.9 (-89%)."


def test_the_schedule_waits_for_its_day_catches_up_and_leaves_reversals_alone(lights, set_today, monkeypatch):
    monkeypatch.setattr(cutover, "store_made_on", lambda: date(2025, 3, 31))

    def billed_on(day):
        set_today(day)
        tasks.bill_due_months.run(SCHEDULE)
        return [body.get("BillingStartDate")[:7] for body in lights.messages()]

    assert billed_on("2025-04-02") == []
    assert billed_on("2025-04-03") == ["2025-03"] * 2
    lights.reverse(lights.FIRST, "2025-03")
    assert billed_on("2025-04-04") == []
    assert billed_on("2025-06-10") == ["2025-04"] * 2 + ["2025-05"] * 2


def test_the_schedule_bills_no_month_that_ended_before_the_store_was_made(lights, set_today, monkeypatch):
    monkeypatch.setattr(cutover, "store_made_on", lambda: date(2025, 5, 1))
    for day in ("2025-05-10", "2025-06-10"):
        set_today(day)
        tasks.bill_due_months.run(SCHEDULE)
    assert [body.get("BillingStartDate") for body in lights.messages()] == ["2025-05-01"] * 2
    lights.bill("2025-04")
    assert len(lights.messages()) == 2


def test_queries_do_not_grow_with_the_mprns(market, lights):
    def queries_to_bill(month):
        with CaptureQueriesContext(connection) as captured:
            lights.bill(month)
        return len(captured)

    lights.bill("2025-03")
    few, more = queries_to_bill("2025-04"), range(81000000010, 81000000050)
    market.sites(*(site(mprn, "2025-05-01", Supplier="N01", Metering="Unmetered", DUoS_Group="T711") for mprn in more))
    lights.inventory(*([mprn, "2025-05-01", "SOX55", "Dusk", 3] for mprn in more))
    assert queries_to_bill("2025-05") == few


def test_batches_make_no_difference(lights, monkeypatch):
    monkeypatch.setattr(queries, "BATCH_MPRNS", 1)
    lights.bill()
    assert lights.sent() == [(lights.FIRST, 1, 30, 1863), (lights.SECOND, 1, 30, 36)]
    assert IssuedFile.unscoped.filter(type="UNMETERED").count() == 1


def _one_of_each(lights):
    assert lights.sent() == [(lights.FIRST, 1, 30, 1863), (lights.SECOND, 1, 30, 36)]
    assert Bill.unscoped.filter(month=date(2025, 4, 1)).count() == 2
    assert len(lights.market.new_files("N01", "UNMETERED")) == 1


def test_billing_at_once_gives_one_bill_and_one_701(processes, lights):
    racing = [processes.start("bill_unmetered", "--month", "2025-04") for _ in range(3)]
    assert [processes.finish(process).returncode for process in racing] == [0, 0, 0]
    _one_of_each(lights)


@pytest.mark.parametrize(
    ("function", "call"),
    [
        ("unmetered.bills.ledger:issue", 1),
        ("unmetered.messages:month_summary", 1),
        ("unmetered.bills.ledger:send_summaries", 1),
    ],
)
def test_billing_after_a_kill_gives_one_bill_and_one_701(processes, lights, function, call):
    assert processes.killed(function, call, "bill_unmetered", "--month", "2025-04").returncode == -9
    lights.bill()
    _one_of_each(lights)
