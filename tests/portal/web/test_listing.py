from django.db import connection

from portal.operations.models import AuditEvent
from portal.web.listing import Col, Listing


def test_a_download_streams_in_a_transaction_on_postgresql_alone_and_ends_it_if_abandoned(transactional_db, rf):
    AuditEvent.unscoped.bulk_create(AuditEvent(actor="someone", action="x" * 50) for _ in range(5000))
    listing = Listing(rf.get("/?download=csv"), "Trail", AuditEvent.unscoped.order_by("id"), [Col("Did", "action")], "")
    response = listing.download()
    next(chunk for chunk in response if b"xxx" in chunk)
    assert connection.in_atomic_block == (connection.vendor == "postgresql")
    response.close()
    assert not connection.in_atomic_block
    assert AuditEvent.unscoped.count() == 5000
