from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.operations.models import AuditEvent
from settlement import parameters
from tests.exports.support import AUTUMN, SMART, SPRING, june, load_reads, reads
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, D, adjusted, column, kwh, sent, settle, starts
from tests.support.market import body, csv_rows, site


@pytest.mark.parametrize(("day", "half_hours"), [(SPRING, 46), (june(1), 48), (AUTUMN, 50)])
def test_a_598_copies_each_half_hour_into_two_quarter_hours(market, day, half_hours):
    market.sites(site(A, "2024-01-01", **SMART), site(B, "2024-01-01", **SMART))
    load_reads(market, reads(day, [f"{n / 10}" for n in range(half_hours)], A) + reads(day, "4", B))
    support.issue(day, day)
    support.load_factors(market, "1.2", "1.2")
    support.load_import(market, support.import_rows([day], units=["SU_400001"]))
    settle("M+4", day, day)

    (message,) = sent(market, "S01", "598")
    assert dict(message.attrib) == {
        "GenerationUnitID": "EA000001",
        "SettlementDate": day.isoformat(),
        "SettlementRunIndicator": "30",
    }
    expected = [1 + Decimal("0.025") * (n // 2) for n in range(2 * half_hours)]
    assert kwh(message) == expected
    assert adjusted(message) == [value * Decimal("1.2") for value in expected]
    assert column(message, "SettlementInterval") == list(range(1, 2 * half_hours + 1))
    assert message.xpath("*/@IntervalPeriodTimestamp") == starts(day, 15)
    assert set(message.xpath("*/@Estimated")) == {"true"}
    (net,) = sent(market, "S01", "596")
    assert net.xpath("*/@StartTime") == starts(day)
    assert net.xpath("*/@EndTime") == [*starts(day)[1:], net.get("EndPeriodTime")]
    assert net.get("EndPeriodTime") == starts(day + support.DAY)[0]
    assert not market.new_files("S02"), "it has neither export nor import"


def test_the_590_is_net_of_import_and_the_596_is_its_copy(ready):
    changes = [["SU_400002", starts(FIRST)[0], "0"], ["SU_400002", starts(FIRST)[1], "2.075"]]
    support.load_import(ready, [*changes, ["SU_400002", starts(FIRST)[2], "1.6"]])
    settle("adhoc", FIRST, FIRST)
    (copy,), (_, original) = sent(ready, "S02", "596"), sent(ready, "SEMO", "590")
    # 1.575 kWh by night and 1.65 by day. A half rounds away from zero, and a small demand is not minus zero.
    assert copy.xpath("*/@MeasuredQuantity") == ["0.002", "-0.001", "0.000"] + ["-0.008"] * 45
    assert (copy.get("SupplierUnitID"), copy.get("SettlementRunIndicator")) == ("SU_400002", "50")
    assert set(copy.xpath("*/@ReadingDataStatus")) == {"0"}
    assert [dict(e.attrib) for e in original.iter()] == [dict(e.attrib) for e in copy.iter()]


def test_a_value_is_rounded_once_from_the_exact_sum(market):
    market.sites(site(A, "2024-01-01", **SMART), site(B, "2024-01-01", **SMART))
    load_reads(market, reads(FIRST, "0.001", A) + reads(FIRST, "0.001", B))
    support.issue(FIRST, FIRST)
    support.load_factors(market, "1.9", "0.9")
    support.load_import(market, support.import_rows([FIRST], "0", ["SU_400001"]))
    settle("M+4", FIRST, FIRST)
    (message,) = sent(market, "S01", "598")
    assert kwh(message)[0] == Decimal("0.001")  # 0.0005, though each site's own 0.00025 would round to nothing
    assert adjusted(message)[0] == 0  # 0.00045, not 0.9 of the rounded 0.001


def test_a_supplier_with_import_alone_gets_a_596_but_no_598(ready):
    ready.sites(site(D, "2025-05-01", Non_Participation="02"))
    settle()
    assert not sent(ready, "S02", "598")
    assert [set(column(m, "MeasuredQuantity")) for m in sent(ready, "S02", "596")] == [{Decimal("-0.01")}] * 3


def test_the_bands_are_dated_parameters(ready):
    parameters.DAY_STARTS.set("9:00", LAST, SERVER)
    settle()
    night = Decimal("0.788")  # 0.75 × 1.05
    assert [adjusted(message).count(night) for message in sent(ready, "S02", "598")] == [36, 36, 40]


def test_the_profile_for_data_aggregation(ready, people):
    run = support.draft()
    path = f"/settlement/runs/{run.pk}/profile.csv"
    assert "NOT-APPROVED" in people.mrso.get(path)["Content-Disposition"]
    path = f"/settlement/runs/{settle().pk}/profile.csv"
    rows = csv_rows(body(people.mrso.get(path)))
    assert len(rows) == 2 * 3 * 96
    assert list(rows[1].values()) == [
        *("S01", "SU_400001", "EA000001", "2025-06-01", "2", "2025-06-01T00:15:00+01:00", "3.136", "Y")
    ]
    theirs = csv_rows(body(people.outsider.get(path)))
    assert {(row["Supplier ID"], row["Export kW"]) for row in theirs} == {("S02", "3.000")}
    assert AuditEvent.unscoped.filter(action="Downloaded a settlement profile", actor="outsider").exists()


def test_suppliers_fetch_their_messages_by_web_and_api(ready, people):
    settle()
    files = people.owner.api.get("/api/v1/files/?type=598").json()["results"]
    assert [file["recipient"] for file in files] == ["S01"] * 3
    assert b"MIM598_NonPatGUAggregation" in body(people.owner.api.get(files[0]["download"]))
    assert body(people.owner.get(f"/files/{files[0]['id']}/")) == IssuedFile.unscoped.get(pk=files[0]["id"]).read()
    assert not people.owner.api.get("/api/v1/files/?type=590").json()["results"]
