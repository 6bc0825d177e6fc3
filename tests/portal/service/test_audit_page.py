from datetime import UTC, datetime

import pytest

from portal.operations.models import AuditEvent
from portal.service.views import audit
from tests.support.market import body, csv_rows


@pytest.fixture(autouse=True)
def _trail(db):
    for at, actor, action, subject, detail, market in [
        (datetime(2025, 6, 1, 22, 59, tzinfo=UTC), "aoife", "Set a code", "10000000001", "first, 100% sure", "ROI"),
        (datetime(2025, 6, 1, 23, 0, tzinfo=UTC), "aoife", "Set an MEC", "10000000002", "second", "ROI"),
        (datetime(2025, 6, 3, 9, 0, tzinfo=UTC), "niall", "Set a code", "81000000001", "third", "NI"),
        (datetime(2025, 6, 4, 9, 0, tzinfo=UTC), "root", "Set a role", "aoife", "fourth", ""),
    ]:
        AuditEvent.unscoped.create(at=at, actor=actor, action=action, subject=subject, detail=detail, market=market)


def found(client, query):
    rows = csv_rows(body(client.get(f"/operations/audit/?download=csv&to=2025-12-31&{query}")))
    return [row["Detail"].partition(",")[0] for row in rows]


@pytest.mark.parametrize(
    ("query", "details"),
    [
        ("", ["fourth", "third", "second", "first"]),
        ("actor=aoife", ["second", "first"]),
        ("subject=10000000002", ["second"]),
        ("action=Set a code", ["third", "first"]),
        ("words=AOIFE", ["fourth", "second", "first"]),
        ("words=0%25", ["first"]),
        ("to=2025-06-01", ["first"]),  # days are Irish ones
        ("from=2025-06-02&to=2025-06-03", ["third", "second"]),
    ],
)
def test_filters(people, query, details):
    assert found(people.auditor, query) == details


def test_staff_see_their_own_market_and_suppliers_nothing(people):
    assert found(people.esbn, "") == ["second", "first"]
    assert found(people.nie, "") == ["third"]
    assert people.owner.get("/operations/audit/").status_code == 403
    assert AuditEvent.unscoped.filter(action="Downloaded the audit trail").count() == 2


def test_a_search_that_stops_short_says_so_and_its_download_does_not(people, monkeypatch):
    monkeypatch.setattr(audit, "SEARCHED_EVENTS", 1)
    page = people.auditor.get("/operations/audit/?words=sure&to=2025-12-31").text
    assert "back to 3 Jun 2025, 10:00" in page
    assert "100% sure" not in page
    assert found(people.auditor, "words=sure") == ["first"]
