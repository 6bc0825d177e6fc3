"""A column for an MEC, whose sixteen digits (WP0031 point 27) are one more than SQLite keeps of a number."""

from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import lookups

_SEVEN_PLACES = Decimal("0.0000001")


class MecField(models.Field):
    """An MEC, stored as text on SQLite and as a number on PostgreSQL. It is compared as a number on both."""

    def db_type(self, connection: Any) -> str:
        return "text" if connection.vendor == "sqlite" else "numeric(16, 7)"

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value).quantize(_SEVEN_PLACES)

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Decimal | None:
        return self.to_python(value)


class _AsNumber:
    def get_rhs_op(self, connection: Any, rhs: str) -> str:
        return super().get_rhs_op(connection, f"CAST({rhs} AS NUMERIC)")  # type: ignore[misc]


for _lookup in (
    lookups.Exact,
    lookups.GreaterThan,
    lookups.GreaterThanOrEqual,
    lookups.LessThan,
    lookups.LessThanOrEqual,
):
    MecField.register_lookup(type(_lookup.__name__, (_AsNumber, _lookup), {}))
