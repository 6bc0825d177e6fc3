from datetime import date

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from cssp.models import NqhRead
from tests.cssp.support import A

RELEASED = ("cssp", "0003_final_rows")
LOWER = "The reading is lower than the register's previous one."


@pytest.mark.slow
def test_a_register_that_the_release_had_locked_is_freed_after_migrate(transactional_db, desk):
    """It rolled over. The last read would fit too, but came from a supplier that does not hold the site."""
    desk.sites(A)
    reads = [
        (1, 99_950, "Actual", "", ""),
        (11, 50, "Actual", "", LOWER),
        (21, 150, "Customer", "S01", LOWER),
        (30, 900, "Customer", "S02", "The MPRN is not registered to S02 on 30 April 2020."),
    ]
    try:
        call_command("migrate", *RELEASED, verbosity=0)
        released = MigrationLoader(connection).project_state(RELEASED).apps.get_model("cssp", "NqhRead")
        for day, kwh, source, sender_id, objection in reads:
            days = dict.fromkeys(("read_date", "received_on"), date(2020, 4, day))
            verdict = {"sender_id": sender_id, "objection": objection}
            released._base_manager.create(mprn=A, timeslot="24H", reading=kwh, source=source, **days, **verdict)
    finally:
        call_command("migrate", verbosity=0)
    stored = NqhRead.unscoped.order_by("id").values_list(
        "read_date__day", "reading", "source", "sender_id", "objection"
    )
    assert list(stored) == reads

    assert desk.market.work().outcome.startswith("2 reads changed")
    assert desk.factors("--from", "2020-04-22") == [("24H", "EUF", "2020-04-22", "", "3650.000")]
    assert [[code for code, _ in desk.answers(one)] for one in ("S01", "S02")] == [["300"], []]
