from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.db import transaction
from django.utils import timezone

from portal.access.scope import SERVER
from portal.accounts import confirmation, ssh_keys
from portal.accounts.models import ApiToken, SshKey
from portal.delivery import publisher, retention
from portal.delivery.tasks import purge
from portal.intake import inbox
from portal.operations import jobs
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.service import worker
from portal.store import blobs
from tests.support import stores
from tests.support.installations import Installation
from tests.support.restoring import lost, restore

pytestmark = pytest.mark.usefixtures("ids_put_back")


def issue():
    with transaction.atomic():
        return publisher.publish([publisher.Draft("DOM_CUST", "S01", blobs.write(b"MPRN"), extension="csv")])[0]


def test_one_back_up_restored_again_and_again_repeats_no_name_or_id_and_an_old_cursor_misses_nothing(people, tmp_path):
    api, files = people.owner.api, []
    with lost(tmp_path):
        files += [issue(), issue()]
        cursor = api.get("/api/v1/files/").json()["cursor"]
    with transaction.atomic():
        files.append(issue())
        transaction.set_rollback(True)
    restore()
    files.append(issue())
    assert len({file.name for file in files}) == len({file.pk for file in files}) == 4
    assert files[-1].pk < 2**53
    confirmation.confirm(ApiToken, ApiToken.objects.values_list("id", flat=True), SERVER)
    assert [row["name"] for row in api.get("/api/v1/files/", {"cursor": cursor}).json()["results"]] == [files[-1].name]


def test_nothing_starts_by_itself_until_staff_resume(market, settings, tmp_path, monkeypatch):
    settings.INBOX_DIR = tmp_path / "inbox"
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    (feed := settings.INBOX_DIR / "suppliers" / "new.csv").parent.mkdir(parents=True)
    feed.write_text("Supplier ID,Name\nS09,Ninth\n")
    open_in_back_up = purge.start(SERVER)
    restore()
    asked_since = purge.start(SERVER)

    def go_round():
        worker.start_scheduled(name="register.customer_lists")
        inbox.collect()
        jobs.take(open_in_back_up.pk)
        jobs.take(asked_since.pk)
        started = Job.unscoped.filter(name="register.customer_lists").exists()
        return started, not feed.exists(), Job.unscoped.filter(name=purge.name, state="done").count()

    assert go_round() == (False, False, 1)
    market.command("resume")
    assert go_round() == (True, True, 2)
    with pytest.raises(CommandError, match="not paused"):
        market.command("resume")


def test_the_purge_leaves_the_lost_stores_files_until_staff_resume(market, settings, tmp_path):
    settings.FILES_DIR = tmp_path / "files"
    with lost(tmp_path / "copies"):
        path = blobs.path(issue().key)
    retention.purge(timezone.now() + timedelta(days=2), "a test")
    assert path.exists()


def test_tokens_and_keys_wait_for_an_administrator_and_sessions_end(people):
    api = people.owner.api
    key = SshKey.objects.create(user=people.owner.user, name="Collector", fingerprint="f")
    restore()
    refused = api.get("/api/v1/files/")
    assert (refused.status_code, "confirm this token" in refused.content.decode()) == (401, True)
    assert not ssh_keys.in_force().exists()
    assert people.owner.get("/").status_code == 302
    with pytest.raises(Refusal, match="Only an administrator"):
        confirmation.confirm(SshKey, [key.pk], people.owner.scope)
    assert confirmation.confirm(SshKey, [key.pk], people.admin.scope) == 1
    assert list(ssh_keys.in_force()) == [key]
    assert people.outsider.api.get("/api/v1/files/").status_code == 200  # made since


@pytest.mark.installation
def test_a_restore_killed_after_it_filled_the_store_stops_every_command_until_it_is_repeated(tmp_path):
    source, restored = Installation(tmp_path / "source"), Installation(tmp_path / "restored")
    stores.copy_into(source.folder)
    source.ok("purge_files")
    source.ok("backup", tmp_path / "backups")
    assert restored.killed("portal.operations.restores:skip_ids", 1, "restore", tmp_path / "backups").returncode == -9
    assert "run the same `restore` again" in restored.run("run_exports").stderr
    restored.ok("restore", tmp_path / "backups")
    assert "resumed" in restored.ok("resume")


def test_the_page_tells_suppliers_and_leads_staff_to_resume(people):
    page, api = "/operations/recovery/", people.colleague.api
    restore()
    assert "See what to check" in people.owner.get("/").text
    assert "carry on from your saved cursor" in people.owner.get(page).text
    assert "colleague" not in people.owner.get(page).text + people.esbn.get(page).text
    assert "are paused" in people.esbn.get("/").text
    assert "colleague: API token" in people.admin.get(page).text

    confirm = {"step": "confirm", "token": [ApiToken.objects.get().pk, "x"]}
    assert "Only an administrator" in people.esbn.post(page, confirm, follow=True).text
    people.admin.post(page, confirm)
    assert api.get("/api/v1/files/").status_code == 200

    resume = {"step": "resume", "checked": "on"}
    assert people.owner.post(page, resume).status_code == people.auditor.post(page, resume).status_code == 403
    assert "Tick the box" in people.esbn.post(page, {"step": "resume"}, follow=True).text
    assert "Resumed by esbn" in people.esbn.post(page, resume, follow=True).text
    assert "are paused" not in people.esbn.get("/").text
