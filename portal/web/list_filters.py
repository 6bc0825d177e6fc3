"""The usual filters of a list."""

import re
from collections.abc import Iterable
from typing import Any

import django_filters
from django.db.models import Q

from portal.web.forms import DayField


class DayFilter(django_filters.DateFilter):
    field_class = DayField


def choice_filter(label: str, path: str, choices: Iterable[Any], method: Any = None) -> django_filters.Filter:
    """Return a filter on a field's values, or on (value, label) pairs. `method(rows, path, value)` may apply it."""
    pairs = [choice if isinstance(choice, tuple) else (choice, choice) for choice in choices]
    return django_filters.ChoiceFilter(path, label=label, choices=pairs, empty_label="Any", method=method)


def case_filter(label: str, cases: dict[str, tuple[str, Any]]) -> django_filters.Filter:
    """Return a filter that chooses among conditions: `{"open": ("Still open", Q(closed_at=None))}`."""
    return django_filters.ChoiceFilter(
        label=label,
        choices=[(key, text) for key, (text, _) in cases.items()],
        empty_label="Any",
        method=lambda rows, _, key: rows.filter(cases[key][1]),
    )


def day_filters(path: str, label: str = "") -> dict[str, django_filters.Filter]:
    """Return From and To filters for a date field. For a datetime field, give a path such as `at__date`."""
    return {
        "from": DayFilter(path, lookup_expr="gte", label=f"{label} from".strip().capitalize()),
        "to": DayFilter(path, lookup_expr="lte", label=f"{label} to".strip().capitalize()),
    }


def mprn_search(text: str, path: str = "mprn") -> Q:
    """Match MPRNs by their first digits, as a range so that the index is used, or whole MPRNs joined by commas."""
    if re.fullmatch(r"[0-9]{11}(,[0-9]{11})+", text):
        return Q(**{f"{path}__among": text.split(",")})
    digits = text.replace(" ", "")
    if not (digits.isascii() and digits.isdecimal() and len(digits) <= 11):
        return Q(**{f"{path}__lt": 0})
    return Q(**{f"{path}__range": (int(digits.ljust(11, "0")), int(digits.ljust(11, "9")))})
