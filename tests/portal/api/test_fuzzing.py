"""Schemathesis against every endpoint in the schema, in this process."""

import pytest
from django.core import signals
from django.db import close_old_connections, transaction
from hypothesis import given, settings

from portal.delivery import issuing
from portal.store import blobs
from portal.wsgi import application
from tests.support.market import site

schemathesis = pytest.importorskip("schemathesis", reason="schemathesis is not installed (requirements-dev.txt).")


@pytest.fixture
def schema(market, people):
    market.sites(site(10000000001, "2026-01-01", Supplier="S01", MEC="5", DUoS_Group="DG1"))
    with transaction.atomic():
        issuing.publish([issuing.Draft("344", "S01", blobs.write(b"<first/>"))])
    # As Django's test client does, so that the test's transaction outlasts a request.
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield schemathesis.openapi.from_wsgi("/api/v1/schema/", application)
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


@pytest.mark.parametrize("person", ["owner", "admin"])
def test_no_request_is_a_server_error_and_answers_fit_the_schema(schema, people, person):
    from schemathesis.specs.openapi.checks import response_schema_conformance

    headers = {"Authorization": f"Bearer {getattr(people, person).token}"}
    checks = [schemathesis.checks.not_a_server_error, response_schema_conformance]
    statuses = set()
    for result in schema.get_all_operations():
        operation = result.ok()
        either = operation.as_strategy() | operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

        @settings(max_examples=25)
        @given(case=either)
        def attempt(case):
            statuses.add(case.call_and_validate(headers=headers, checks=checks).status_code)

        attempt()
    assert {200, 400, 404} <= statuses
