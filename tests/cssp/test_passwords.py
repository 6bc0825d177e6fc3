import logging

import pytest
from django.core import serializers
from django.core.management import CommandError

from cssp.files import processor
from cssp.models import FilePassword, Submission
from portal.operations.models import AuditEvent, Job
from tests.cssp.support import A, row


def test_one_password_serves_until_it_is_replaced(desk):
    desk.sites(A)
    first = desk.password()
    assert first == desk.password("s01") != desk.password("S02")
    old_file, waiting = desk.content([row(A)]), desk.receive([row(A)], is_check=True)
    assert desk.market.command("cssp_password", "S01", "--replace").splitlines()[-1] != first
    assert processor.process(waiting.pk).state == "checked"
    assert "wrong password" in desk.submit(old_file).refusal


@pytest.mark.parametrize("supplier_id", ["S09", "N01"])
def test_only_an_roi_supplier_gets_one(desk, supplier_id):
    with pytest.raises(CommandError, match="not a known supplier ID of the ROI market"):
        desk.password(supplier_id)


def test_a_file_from_a_supplier_with_no_password_is_refused(desk):
    assert "not issued a file password" in desk.submit(desk.content([row(A)], "S02")).refusal


def test_it_is_in_no_row_log_job_or_audit_event(desk, people, caplog):
    caplog.set_level(logging.DEBUG)
    password = desk.password()
    people.owner.post("/cssp/suppliers/S01/", {"file": desk.upload([row(A)])})
    assert desk.market.work().state == "done"
    shown = people.owner.post("/cssp/suppliers/S01/password/")
    assert password in shown.text
    assert "no-store" in shown["Cache-Control"]
    assert AuditEvent.unscoped.filter(actor="owner", action="Saw a file password").count() == 1
    rows = [row for model in (FilePassword, Submission, Job, AuditEvent) for row in model.unscoped.all()]
    assert password not in serializers.serialize("json", rows) + caplog.text


def test_only_its_supplier_and_mrso_see_it(desk, people):
    desk.password()
    clients = (people.colleague, people.mrso, people.outsider, people.esbn, people.auditor, people.ni_owner)
    assert [c.post("/cssp/suppliers/S01/password/").status_code for c in clients] == [200, 200, 404, 403, 403, 403]


def test_it_is_sealed_with_the_secret_key(desk, settings):
    password, old_key = desk.password(), settings.SECRET_KEY
    settings.SECRET_KEY = "another key, as long as the settings ask that it should be"
    with pytest.raises(CommandError, match="secret key has changed"):
        desk.password()
    settings.SECRET_KEY_FALLBACKS = [old_key]
    assert desk.password() == password


def test_sending_the_form_twice_does_not_replace_the_new_password(people):
    url = "/cssp/suppliers/S01/password/issue/"
    for issued in (1, 2):
        form = {"current": people.mrso.get(url).context["form"]["current"].value() or ""}
        people.mrso.post(url, form)
        assert b"has not been replaced" in people.mrso.post(url, form, follow=True).content
        assert FilePassword.unscoped.count() == issued
