import pytest
from django.db import connection
from django.db.models import OuterRef, Subquery
from django.test import RequestFactory

from portal.access.served import Served
from portal.operations.models import AuditEvent
from portal.web.listing import Col, Listing


@pytest.fixture
def rf():
    class Factory(RequestFactory):
        def request(self, **options):
            request = super().request(**options)
            request.served = Served()
            return request

    return Factory()


def test_a_download_streams_in_a_transaction_on_postgresql_alone_and_ends_it_if_abandoned(transactional_db, rf):
    AuditEvent.unscoped.bulk_create(AuditEvent(actor="someone", action="x" * 50) for _ in range(5000))
    listing = Listing(rf.get("/?download=csv"), "Trail", AuditEvent.unscoped.order_by("id"), [Col("Did", "action")], "")
    response = listing.download()
    next(chunk for chunk in response if b"xxx" in chunk)
    assert connection.in_atomic_block == (connection.vendor == "postgresql")
    response.close()
    assert not connection.in_atomic_block
    assert AuditEvent.unscoped.count() == 5000


@pytest.mark.parametrize(("page", "first", "more"), [(1, 600, True), (11, 100, True), (12, 50, False)])
def test_a_far_page_of_worked_out_columns_has_the_rows_that_are_its_turn(db, rf, page, first, more):
    AuditEvent.unscoped.bulk_create(AuditEvent(actor="someone", action=f"{n:03}") for n in range(1, 601))
    copy = Subquery(AuditEvent.unscoped.filter(pk=OuterRef("pk")).values("action"))
    rows = AuditEvent.unscoped.annotate(copy=copy).order_by("-copy")
    shown = Listing(rf.get(f"/?page={page}"), "Trail", rows, [Col("Did", "copy")], "").page
    assert [int(row.copy) for row, _ in shown["rows"]] == list(range(first, first - 50, -1))
    assert bool(shown["next"]) == more


@pytest.mark.parametrize(
    ("page", "total"), [(1, "more than 100"), (2, "more than 100"), (3, "more than 150"), (4, "160")]
)
def test_a_long_list_is_counted_only_so_far(db, rf, monkeypatch, page, total):
    monkeypatch.setattr("portal.web.listing.COUNTED_ROWS", 100)
    AuditEvent.unscoped.bulk_create(AuditEvent(actor="someone", action="x") for _ in range(160))
    listing = Listing(rf.get(f"/?page={page}"), "Trail", AuditEvent.unscoped.order_by("id"), [], "")
    assert listing.page["total"] == total


@pytest.mark.parametrize(("page", "numbers"), [(1, range(200, 150, -1)), (2, range(150, 100, -1)), (3, [100])])
def test_a_search_pages_and_counts_only_what_it_finds(db, rf, page, numbers):
    AuditEvent.unscoped.bulk_create(AuditEvent(actor="ab"[100 <= n <= 200], action=str(n)) for n in range(300))
    rows = AuditEvent.unscoped.order_by("-id")
    shown = Listing(rf.get(f"/?q=b&page={page}"), "Trail", rows, [Col("Did", "action")], "", search=["actor"]).page
    assert ([int(row.action) for row, _ in shown["rows"]], shown["total"]) == (list(numbers), "101")
