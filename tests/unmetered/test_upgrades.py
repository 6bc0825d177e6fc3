from datetime import date

import pytest
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from portal.delivery.models import IssuedFile
from portal.market.clock import FOREVER
from portal.store import blobs
from portal.store.schema import is_migrated
from unmetered.council import plans
from unmetered.models import Bill, Correction, CouncilList, InventoryRow, Issuance


def stored():
    return [list(rows.order_by("id").values()) for rows in (Bill.unscoped, IssuedFile.unscoped, Issuance.objects)]


@pytest.mark.slow
def test_bills_and_files_from_before_their_indexes_are_whole_and_final_after_migrate(transactional_db, lights):
    lights.bill()
    before = stored()
    try:
        MigrationExecutor(connection).migrate(
            [(app, "0002_final_rows") for app in ("unmetered", "delivery", "register")]
        )
        assert not is_migrated()
    finally:
        call_command("migrate", verbosity=0)
    assert stored() == before
    assert [bill["wh"] for bill in before[0]] == [1_863_000, 36_000]
    for rows, change in (
        (Bill.unscoped, {"wh": 0}),
        (IssuedFile.unscoped, {"sha256": ""}),
        (Issuance.objects, {"actor": ""}),
    ):
        with pytest.raises(IntegrityError, match="final"), transaction.atomic():
            rows.update(**change)


def _as_released(apps, lights):
    """June's list was applied after September's, and wrote only its differences, so its signs ran on for ever."""
    rows, lists = (apps.get_model("unmetered", name).unscoped for name in ("InventoryRow", "CouncilList"))
    rows.filter(mprn=lights.FIRST).update(calendar="Continuous", last_day=date(2025, 8, 31))
    for code, month, count in (("SOX55", 9, 2), ("SIGN", 6, 3)):
        row = {"item_type_id": code, "calendar": "Continuous", "first_day": date(2025, month, 1), "count": count}
        rows.create(mprn=lights.FIRST, last_day=FOREVER, energised=True, **row)
    rows.filter(mprn=lights.SECOND).update(energised=False, energised_as_stated=False)
    for month, sodium, signs, change in ((9, 2, 0, ["SOX55", 100, 2]), (6, 100, 3, ["SIGN", 0, 3])):
        groups = [["Sodium", "55", "All", "", sodium, []], ["", "", "All", "", 1, [9]]]
        lists.create(
            **blobs.write([b"Lamp,Watts,Regime\n"])._asdict(),
            name="list.csv",
            mprn=lights.FIRST,
            council_mprn=lights.GROUP,
            effective_from=date(2025, month, 1),
            applied_at=timezone.now(),
            headings=["Lamp", "Watts", "Regime"],
            columns={"type": "Lamp", "wattage": "Watts", "regime": "Regime"},
            groups=groups + [["Sign", "10", "All", "", signs, []]] * bool(signs),
            regimes={"all": "Continuous"},
            lamps={"55 sodium": ["SOX55", ""], "10 sign": ["SIGN", ""]},
            decisions={'["", "", "All", ""]': None},
            changes=[[change[0], "Continuous", *change[1:]]],
        )
    return list(rows.order_by("id").values())


def test_released_inventories_and_lists_open_whole_and_bill_by_the_lists_dates(
    transactional_db, market, lights, people
):
    released = [("unmetered", "0003_bill_totals")]
    try:
        before = _as_released(MigrationExecutor(connection).migrate(released).apps, lights)
    finally:
        call_command("migrate", verbosity=0)
    assert list(InventoryRow.unscoped.order_by("id").values()) == before
    market.command("verify")
    september, june = CouncilList.unscoped.order_by("id")
    assert "left out" in people.nie.get(f"/unmetered/council-lists/{june.pk}/").text
    for month in ("2025-06", "2025-09"):
        lights.bill(month)
    assert [kwh * 100 / 72 for *_, kwh in lights.sent()] == [6900 + 30, 0, 138, 0]
    plans.withdraw(september, "Wrong", "nie")
    assert Correction.unscoped.get().due_kwh * 100 / 72 == 6900 + 30
