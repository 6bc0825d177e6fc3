"""The shared rules of drafts, tried on the simplest draft that can be stored: a settlement run with no figures."""

from datetime import date

import pytest

from portal.access.scope import SCHEDULE, SERVER
from portal.operations import approvals
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from settlement.models import Run

pytestmark = pytest.mark.django_db


def draft(author="ann"):
    day = date(2025, 6, 1)
    run = Run(kind="adhoc", first_day=day, last_day=day, author=author, register_revision=0, parameter_revision=0)
    approvals.save(run, "The reason")
    return run


def approve(run, approver="bob", changes=(), apply=lambda: "Done", job_id=None):
    approvals.approve(run, approver, apply, changes=lambda: list(changes), job_id=job_id)


def drafts():
    return list(Run.unscoped.filter(approvals.IS_DRAFT))


def test_each_step_is_audited_in_the_drafts_market():
    approve(draft())
    approvals.discard(draft(), "cat")
    assert list(AuditEvent.unscoped.order_by("id").values_list("actor", "action", "detail", "market")) == [
        ("ann", "Drafted a settlement run", "The reason", "ROI"),
        ("bob", "Approved a settlement run", "Done", "ROI"),
        ("ann", "Drafted a settlement run", "The reason", "ROI"),
        ("cat", "Discarded a draft settlement run", "", "ROI"),
    ]
    assert drafts() == []


def test_only_a_command_approves_its_own_draft():
    for author in ("ann", SCHEDULE.actor):
        with pytest.raises(Refusal, match="someone else must approve"):
            approve(draft(author), author)
    approve(run := draft(SERVER.actor), SERVER.actor)
    assert run.approval.approver == "the server"


def test_a_stale_draft_is_refused_with_what_changed():
    run = draft()
    with pytest.raises(Refusal, match="Draft it again") as refused:
        approve(run, changes=["A read has changed."], apply=pytest.fail)
    assert (refused.value.causes, drafts()) == (["A read has changed."], [run])


def test_a_draft_is_decided_once_even_through_an_old_copy_of_it():
    approved, discarded = draft(), draft()
    assert approved.is_draft
    approve(Run.unscoped.get(pk=approved.pk))
    approvals.discard(Run.unscoped.get(pk=discarded.pk), "cat")
    for run, cause in ((approved, "is already approved, by bob"), (discarded, "was discarded by cat")):
        with pytest.raises(Refusal, match=cause):
            approve(run, apply=pytest.fail)
        with pytest.raises(Refusal, match=cause):
            approvals.discard(run, "cat")


def test_work_that_fails_leaves_a_draft_and_a_repeated_job_does_nothing():
    run = draft()
    with pytest.raises(ZeroDivisionError):
        approve(run, apply=lambda: 1 / 0, job_id=7)
    assert drafts() == [run]
    approve(run, job_id=7)
    approve(run, apply=pytest.fail, job_id=7)
    assert AuditEvent.unscoped.filter(action="Approved a settlement run").count() == 1
