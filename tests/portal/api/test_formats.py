from datetime import UTC, datetime

import pytest

from portal.api.formats import JsonRenderer


@pytest.mark.parametrize(
    ("data", "sent"),
    [
        ({"results": [{"kwh": "1.500", "id": 7}], "more": False}, b'{"results":[{"kwh":"1.500","id":7}],"more":false}'),
        (["D\u00fan Laoghaire"], rb'["D\u00fan Laoghaire"]'),
        (["\ud800"], rb'["\ud800"]'),
        ([datetime(2025, 4, 1, 9, tzinfo=UTC)], b'["2025-04-01T09:00:00Z"]'),
        ([2**64], b"[18446744073709551616]"),
        (None, b""),
    ],
)
def test_answers_are_compact_ascii(data, sent):
    assert JsonRenderer().render(data) == sent
