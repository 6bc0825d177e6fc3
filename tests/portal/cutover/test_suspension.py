"""Supply suspension during a cut-over, and just after it."""

from datetime import date

import pytest
from django.core.management import CommandError

from cssp.models import Invoice, NqhRead, Suspension
from cssp.suspensions import qh_list
from portal.delivery.models import IssuedFile
from portal.refusal import Refusal
from tests.cssp.conftest import _quick_keys, desk  # noqa: F401
from tests.cssp.support import A, row


@pytest.fixture
def replayed(desk, market):  # noqa: F811
    """A QH site joined on Tuesday 5 May 2020."""
    market.command("start_cutover", "--date", "2020-05-13")
    desk.sites(A, Metering="QH")
    path = market.folder / desk.name()
    path.write_bytes(desk.content([row(A)]))
    desk.at("2020-05-12")
    said = market.command("cssp_submit", "S01", path, "--replay", "--received", "2020-05-05 11:00")
    assert "No status workbook was sent" in said
    return desk


def test_history_is_taken_in_silence_and_new_work_is_refused(replayed):
    assert Suspension.unscoped.get().first_day == date(2020, 5, 5)
    replayed.sites(A + 1)
    replayed.reads([A + 1, "2020-04-01", 100, "24H", "Customer"])
    assert replayed.submit([row(A)], is_check=True).state == "checked"
    with pytest.raises(Refusal, match="not live"):
        replayed.submit([row(A)])
    with pytest.raises(Refusal, match="not live"):
        replayed.customer_read(A + 1, "2020-05-11", 200)
    assert (NqhRead.unscoped.get().counts, IssuedFile.unscoped.count()) == (True, 0)

    replayed.at("2020-05-13").market.command("go_live")
    replayed.customer_read(A + 1, "2020-05-11", 200)
    assert [body.get("ReadDate") for _, body in replayed.answers()] == ["2020-05-11"]


@pytest.mark.parametrize(
    ("cutover_date", "today", "is_sent"),
    [
        ("2020-05-13", "2020-05-14", False),  # the earlier system sent this week's on Monday
        ("2020-05-13", "2020-05-18", True),
        ("2020-05-18", "2020-05-18", True),
        ("2020-08-03", "2020-08-03", True),  # the last list of a scheme that ended on 31 July
        ("2020-08-04", "2020-08-10", False),
    ],
)
def test_eirgrid_gets_no_list_that_the_earlier_system_sent(replayed, cutover_date, today, is_sent):
    replayed.market.command("start_cutover", "--date", cutover_date)
    replayed.at(today).market.command("go_live")
    assert bool(qh_list.send_if_due(date.fromisoformat(today), "a test")) == is_sent


def test_before_go_live_an_invoice_is_held_only_for_its_own_faults(replayed):
    replayed.at("2020-06-15").bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"])
    assert "rate" in Invoice.unscoped.get().held_because
    replayed.rates(capacity="")
    with pytest.raises(CommandError, match="not live"):
        replayed.credit("INV1")
    assert Invoice.unscoped.get().held_because == ""
