import pytest
from django.db import connection
from django.db.models import OuterRef, Subquery
from django.test import RequestFactory

from portal.access.served import Served
from portal.operations.models import AuditEvent
from portal.web.columns import Col
from portal.web.listing import Listing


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


SORTED = [
    Col("ID", "id"),
    Col("Who", "actor"),
    Col("Did", "action"),
    Col("Length", lambda event: event.length, places=0),
]


def _sorted(rf, query):
    """Five events, listed by ID, of which only a function knows the length."""

    def enrich(events):
        for event in events:
            assert not hasattr(event, "length")
            event.length = len(event.action) or None

    return Listing(rf.get(f"/?{query}"), "Trail", AuditEvent.unscoped.order_by("at", "id"), SORTED, "", enrich=enrich)


@pytest.fixture
def events(db):
    did = zip("cabed", ["Run 10", "Éamon", "", "run 9", "Zed"], strict=True)
    AuditEvent.unscoped.bulk_create(AuditEvent(actor=actor, action=action) for actor, action in did)


def _actors(listing):
    return "".join(row.actor for row, _ in listing.page["rows"])


@pytest.mark.parametrize(
    ("sort", "actors"),
    [("did", "aecdb"), ("-did", "dceab"), ("length", "daecb"), ("-length", "caedb"), ("nonsense", "cabed")],
)
def test_a_short_list_sorts_by_any_column_as_a_person_would_with_blanks_last(events, rf, sort, actors):
    assert _actors(_sorted(rf, f"sort={sort}")) == actors
    lines = b"".join(_sorted(rf, f"sort={sort}&download=csv").download()).decode().splitlines()
    assert "".join(line.split(",")[1] for line in lines[1:]) == actors


@pytest.mark.parametrize(
    ("limits", "offered"),
    [((5, 5), ["id", "who", "did", "-length"]), ((4, 5), ["id", "who", "did", ""]), ((4, 4), ["id", "", "", ""])],
)
def test_a_longer_list_sorts_only_by_stored_and_then_by_indexed_columns(events, rf, monkeypatch, limits, offered):
    monkeypatch.setattr("portal.web.sorting.ANY_COLUMN_ROWS", limits[0])
    monkeypatch.setattr("portal.web.sorting.STORED_COLUMN_ROWS", limits[1])
    assert [heading.sort for heading in _sorted(rf, "").headings] == offered
    by_id, by_actor = _sorted(rf, "sort=-id"), _sorted(rf, "sort=-who")
    assert (_actors(by_id), by_id.headings[0][1:]) == ("debac", ("descending", "id"))
    assert (_actors(by_actor), by_actor.headings[1].direction) == (
        ("edcba", "descending") if offered[1] else ("cabed", "")
    )
