"""A scheme's terms and its end, and the weekly list for EirGrid."""

from datetime import date
from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection

from cssp import tasks
from cssp.models import Scheme, Suspension
from cssp.suspensions import schemes
from portal.access.scope import SCHEDULE
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from portal.service import worker
from tests.cssp.support import A, B, C, row
from tests.support.market import csv_rows


def amend(desk, last_day, first_day="2020-05-01"):
    days = date.fromisoformat(first_day), date.fromisoformat(last_day)
    return schemes.amend(desk.scheme.pk, *days, ["DG6"], "CRU's letter", "mrso")


def test_a_store_starts_with_the_scheme_of_2020(db):
    Scheme.unscoped.all().delete()
    import_module("cssp.migrations.0002_first_scheme").add_scheme(apps, connection.schema_editor())
    scheme = Scheme.unscoped.get()
    assert (str(scheme), scheme.duos_groups) == ("1 May 2020 to 31 July 2020", ["DG5", "DG5B", "DG6", "DG6B"])


def test_ending_early_shuts_the_window_and_ends_every_waiver_with_no_message(desk, people):
    desk.sites(A)
    desk.submit([row(A)])
    desk.market.new_files("S01")
    people.mrso.post(f"/cssp/schemes/{desk.scheme.pk}/end/", {"last_day": "2020-06-10", "direction": "CRU's letter"})
    assert Suspension.unscoped.get().last_day == date(2020, 6, 10)
    desk.at("2020-06-10")
    assert tasks.end_schemes.run(SCHEDULE).summary == "No scheme ended."
    assert "No scheme is open" in desk.at("2020-06-11").submit([row(A)]).refusal
    desk.at("2020-06-14")
    assert [tasks.end_schemes.run(SCHEDULE).summary.endswith("has ended.") for _ in range(2)] == [True, False]
    assert AuditEvent.unscoped.filter(action="Ended a suspension scheme").count() == 1
    assert desk.market.new_files("S01") == []


def test_an_amendment_cannot_undo_a_file_or_a_credit_note(desk):
    desk.sites(A)
    desk.submit([row(A)])
    with pytest.raises(Refusal, match="must still include 5 May 2020"):
        amend(desk, "2020-07-31", "2020-05-06")
    desk.at("2020-07-02").rates()
    desk.bills("INV1", [A, "1S", "2020-06-01", "2020-06-30"])
    desk.credit("INV1")
    with pytest.raises(Refusal, match="invoice INV1"):
        amend(desk, "2020-06-29")
    amend(desk, "2020-09-30")
    assert Suspension.unscoped.get().last_day == date(2020, 9, 30)


def test_a_site_joins_another_scheme_afresh(desk, people):
    desk.sites(A)
    desk.sites(B, DUoS_Group="DG7")
    desk.submit([row(A), row(A, cessation=1)])
    terms = {"first_day": "2020-07-31", "last_day": "2020-12-31", "duos_groups": "dg6 DG7", "direction": "CRU's letter"}
    assert "overlap the scheme of 1 May 2020" in people.mrso.post("/cssp/schemes/new/", terms).text
    assert people.esbn.post("/cssp/schemes/new/", terms).status_code == 403
    people.mrso.post("/cssp/schemes/new/", terms | {"first_day": "2020-10-01"})
    assert desk.at("2020-10-01").statuses([row(A), row(B)]) == ["Processed"] * 2


def test_eirgrid_gets_the_qh_sites_once_a_week_until_their_end_is_told(desk):
    def listed(day):
        desk.at(f"{day} 07:00")
        tasks.send_qh_list.run(SCHEDULE)
        return [[list(r.values()) for r in csv_rows(file.read())] for file in desk.market.new_files("EIRGRID")]

    desk.sites(A, B, Metering="QH")
    desk.sites(C)
    assert listed("2020-05-04") == []
    desk.at("2020-05-05").submit([row(A), row(B), row(C)])
    desk.at("2020-05-08").submit([row(B, cessation=1)])
    ceased = [str(B), "2020-05-05", "2020-05-08", "2020-05-07"]
    assert listed("2020-05-13") == [[[str(A), "2020-05-05", "", "2020-07-31"], ceased]]
    assert listed("2020-05-17") == []
    assert len(listed("2020-07-27")) == 1
    assert listed("2020-08-03") == [[[str(A), "2020-05-05", "2020-08-01", "2020-07-31"], ceased]]
    assert listed("2020-08-10") == []


def test_the_four_jobs_are_on_the_schedule():
    assert {"cssp.reset", "cssp.qh_list", "cssp.end", "cssp.credits"} <= worker.schedule().keys()
