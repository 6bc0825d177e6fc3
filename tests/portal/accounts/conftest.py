import pytest

from portal.operations.models import AuditEvent


@pytest.fixture
def trail(db):
    """`trail("Signed in")` is the actors of the events with that action, in order."""
    return lambda action: list(AuditEvent.unscoped.filter(action=action).order_by("id").values_list("actor", flat=True))


@pytest.fixture
def mail_server(settings, mailoutbox):
    settings.EMAIL_HOST, settings.PORTAL_URL = "127.0.0.1", "https://portal.example"
    return mailoutbox
