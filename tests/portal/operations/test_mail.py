"""Against a real mail server on loopback."""

import email.policy
import socket
from datetime import timedelta

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from django.core.mail import send_mail
from django.db import transaction
from django.utils import timezone

from portal.operations import alerts, mail
from portal.operations.models import AuditEvent, Email, Job
from portal.service import incidents

pytestmark = [pytest.mark.django_db, pytest.mark.filterwarnings("ignore:Session.login_data")]
PASSWORD = "the right password"


class Server:
    def __init__(self):
        self.answers, self.taken, self.ids, self.contents = {}, [], set(), []

    async def handle_MAIL(self, server, session, envelope, address, options):
        if address not in self.answers:
            envelope.mail_from = address
        return self.answers.get(address, "250 OK")

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.answers:
            envelope.rcpt_tos.append(address)
        return self.answers.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content)
        if message["Subject"] not in self.answers:
            self.taken += envelope.rcpt_tos
            self.contents.append(envelope.content)
            self.ids.add(message["Message-ID"])
        return self.answers.get(message["Subject"], "250 OK")

    async def handle_QUIT(self, server, session, envelope):
        return "421 Going down"


@pytest.fixture
def server(settings, request):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings.EMAIL_BACKEND, settings.EMAIL_USE_TLS = "portal.operations.smtp.EmailBackend", False
    settings.EMAIL_HOST, settings.EMAIL_PORT, settings.DEFAULT_FROM_EMAIL = "127.0.0.1", port, "portal@example.org"
    controller = Controller(
        Server(),
        "127.0.0.1",
        port,
        auth_require_tls=False,
        auth_exclude_mechanism=getattr(request, "param", []),
        authenticator=lambda *given: AuthResult(success=given[-1].password == PASSWORD.encode(), handled=False),
    )
    controller.start()
    yield controller.handler
    controller.stop()


def later(**time):
    return timezone.now() + timedelta(**time)


def stuck(now):
    return [trouble.text for trouble in alerts.current(now) if trouble.key == "email"]


def test_whoever_was_refused_gets_it_later_and_nobody_twice(server):
    server.answers["b@example.org"] = "452 Mailbox full"
    assert mail.post(["a@example.org", "b@example.org"], "Run failed", "Text")
    mail.deliver(later())
    mail.deliver(later(minutes=2))
    assert server.taken == ["a@example.org"]
    assert "b@example.org: 452 Mailbox full" in stuck(later(minutes=20))[0]
    server.answers.clear()
    mail.deliver(later(hours=2))
    mail.deliver(later(hours=4))
    assert server.taken == ["a@example.org", "b@example.org"]
    assert len(server.ids) == 1
    assert not stuck(later(hours=4))


def test_a_hang_up_among_the_recipients_loses_none_of_them(server):
    server.answers["b@example.org"] = "421 Closing"
    everyone = ["a@example.org", "b@example.org", "c@example.org"]
    mail.post(everyone, "Run failed", "Text")
    mail.deliver(later())
    server.answers.clear()
    mail.deliver(later(hours=2))
    assert sorted(server.taken) == everyone


@pytest.mark.parametrize("sender", ["refused@example.org", "Portal, ESBN <portal@example.org>"])
def test_an_alert_outlasts_a_bad_sender_and_its_own_trouble(server, settings, people, sender):
    assert people.admin
    settings.DEFAULT_FROM_EMAIL, server.answers["refused@example.org"] = sender, "553 Not yours"
    job = Job.unscoped.create(name="intake.load", title="Load", state="failed", finished_at=later())
    incidents.email_staff(later())
    job.delete()
    incidents.email_staff(later())
    assert server.taken == []
    settings.DEFAULT_FROM_EMAIL = "Tairseach Mhargaidh é <portal@example.org>"
    incidents.email_staff(later())
    assert server.taken == ["admin@example.org"]


@pytest.mark.parametrize("server", [["LOGIN"], ["PLAIN"]], indirect=True)
def test_an_email_waits_until_the_password_is_right(server, settings):
    settings.EMAIL_HOST_USER, settings.EMAIL_HOST_PASSWORD = "portal", "a wrong password"
    mail.post(["a@example.org"], "Run failed", "Text")
    mail.deliver(later())
    assert "535" in stuck(later(minutes=20))[0]
    settings.EMAIL_HOST_PASSWORD = PASSWORD
    mail.deliver(later())
    assert server.taken == ["a@example.org"]


def test_a_bad_address_or_message_holds_up_no_other_and_an_address_is_given_up_openly(server):
    server.answers["Spam"] = "554 No"
    mail.post(["a@example.org"], "Spam", "Text")
    mail.post(["b@example.org", "not, an address"], "Run\nfailed", "Text")
    mail.deliver(later())
    assert server.taken == ["b@example.org"]
    mail.deliver(later(days=8))
    assert [kept.subject for kept in Email.objects.all()] == ["Spam"]
    assert "not, an address" in AuditEvent.unscoped.get(action="Gave up an email").detail


def test_accents_travel_as_7_bit_text_and_arrive_whole(server, settings):
    settings.DEFAULT_FROM_EMAIL = "Líonraí <portal@example.org>"
    subject, text = "Dún Laoghaire–Ráth an Dúin", f"A Sheáin,\n.\n€5 = £4 at https://example.org/?{'a=1&' * 300}\n"
    mail.post(["a@example.org"], subject, text)
    mail.deliver(later())
    send_mail(subject, text, None, ["a@example.org"])  # as a password link goes
    assert [content.isascii() for content in server.contents] == [True, True]
    for content in server.contents:
        message = email.message_from_bytes(content, policy=email.policy.default)
        assert (message["From"], message["Subject"]) == (settings.DEFAULT_FROM_EMAIL, subject)
        assert message.get_content().splitlines() == text.splitlines()


def test_an_email_goes_with_its_transaction(server):
    with transaction.atomic():
        mail.post(["a@example.org"], "Run failed", "Text")
        transaction.set_rollback(True)
    mail.deliver(later())
    assert server.taken == []
