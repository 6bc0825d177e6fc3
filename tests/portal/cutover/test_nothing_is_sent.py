from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.utils import timezone

from portal.accounts import password_links
from portal.delivery.models import IssuedFile
from portal.notices import notifications
from portal.operations import alerts, mail
from portal.operations.alerts import News, NewsKind
from portal.service import incidents
from tests.support.market import site
from tests.support.restoring import restore


@pytest.fixture(autouse=True)
def _started(market, settings):
    settings.EMAIL_HOST = "mail.example.org"  # the tests' backend keeps what is sent
    market.command("start_cutover", "--date", "2025-07-10")


def test_no_file_goes_and_none_is_saved_up(market):
    market.sites(site(10_000_000_001, "2023-01-01", Supplier="S01", MEC="2"))
    market.sites(site(10_000_000_001, "2024-01-01", MEC="4"))
    with pytest.raises(CommandError, match="not live"):
        market.command("issue_customer_lists")
    market.command("issue_manifests")
    market.command("go_live")
    market.command("issue_manifests")
    assert not IssuedFile.unscoped.exists()


@pytest.mark.parametrize("pace", ["at-once", "daily"])
def test_suppliers_are_emailed_only_what_happens_after_go_live(market, people, monkeypatch, mailoutbox, pace):
    news = []
    monkeypatch.setattr(alerts, "NEWS_KINDS", {"trial": NewsKind("Trials", "", True, lambda now: news)})
    notifications.subscribe(people.owner.user, {"trial": pace})

    def tell(now):
        notifications.gather(now)
        notifications.send(now)
        mail.deliver(now)

    news.append(News("S01", "seen", "Old news", "/"))
    tell(timezone.now())
    news.append(News("S01", "unseen", "Old news", "/", at=timezone.now()))
    market.command("go_live")
    news.append(News("S01", "new", "Fresh news", "/"))
    tell(timezone.now())
    tell(timezone.now() + timedelta(days=2))
    assert [("Old news" in email.body, "Fresh news" in email.body) for email in mailoutbox] == [(False, True)]


def test_staff_alerts_and_invitations_still_go(people, monkeypatch, mailoutbox):
    alert = alerts.Alert("disk", "The disk is full", "/", frozenset({people.admin.user.role}))
    monkeypatch.setattr(alerts, "CHECKS", {"disk": lambda now: [alert]})
    incidents.email_staff(timezone.now())
    password_links.send(people.owner.user)
    assert [email.to for email in mailoutbox] == [["admin@example.org"], ["owner@example.org"]]
    assert people.owner.api.get("/api/v1/files/").status_code == 200


@pytest.mark.usefixtures("ids_put_back")
def test_a_back_up_from_before_go_live_must_go_live_before_it_recovers_files(market, tmp_path):
    restore()
    (folder := tmp_path / "copies").mkdir()
    with pytest.raises(CommandError, match="run `go_live` again"):
        market.command("recover_files", folder)
