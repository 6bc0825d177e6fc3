"""Schemathesis against every endpoint in the schema, in this process."""

import os
import re

import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.specs.openapi.checks import response_schema_conformance

from portal.wsgi import application

EXAMPLES = int(os.environ.get("PORTAL_FUZZ_EXAMPLES", 6))
"""For each endpoint."""


def real_target(person, path):
    """Path parameters that name something the person can see, since a made-up ID gets no further than a 404."""
    found = re.match(r"([^{]+)\{(\w+)\}", path)
    if not found:
        return {}
    parent, name = found.groups()
    if name == "supplier_id":
        return {name: "S01"}
    return next(({name: row.get(name, row.get("id"))} for row in person.api.get(parent).json().get("results", [])), {})


def fuzz(operation, people):
    """Returns the statuses that the endpoint answered with."""
    checks, statuses = [schemathesis.checks.not_a_server_error, response_schema_conformance], set()
    callers = [(person.token, real_target(person, operation.path)) for person in people]
    cases = operation.as_strategy() | operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(case=cases, made_up_target=st.booleans())
    def attempt(case, made_up_target):
        for token, target in callers:
            if not made_up_target:
                case.path_parameters.update(target)
            response = case.call_and_validate(headers={"Authorization": f"Bearer {token}"}, checks=checks)
            statuses.add(response.status_code)

    attempt()
    return statuses


def faults(people):
    schema, found = schemathesis.openapi.from_wsgi("/api/v1/schema/", application), []
    for operation in (result.ok() for result in schema.get_all_operations()):
        try:
            assert fuzz(operation, people) - {401, 403}, "No call got past the door."
        except (Exception, BaseExceptionGroup) as fault:
            found.append(f"{operation.label}: {getattr(fault, 'exceptions', fault)}")
    return found
