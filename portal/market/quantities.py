"""Exact quantities, and the one way in which they are rounded and written."""

from decimal import Decimal
from fractions import Fraction

Exact = int | Decimal | Fraction


def round_half_up(value: Exact, places: int = 3) -> Decimal:
    """Round once, with halves away from zero. The result is never a negative zero."""
    top, bottom = value.as_integer_ratio()
    units = (2 * abs(top) * 10**places + bottom) // (2 * bottom)
    return Decimal(f"{units if top >= 0 else -units}E-{places}")


def fixed(value: Exact, places: int = 3) -> str:
    """Format a quantity with exactly `places` decimals, and never an exponent."""
    return f"{round_half_up(value, places):f}"


def plain(number: Decimal) -> Decimal:
    """Return a number without the trailing zeros that a database or a spreadsheet adds."""
    return Decimal(f"{number.normalize():f}")


def thousandths(units: int) -> str:
    """Format watts as kW, or Wh as kWh."""
    whole, rest = divmod(abs(units), 1000)
    return f"{'-' if units < 0 else ''}{whole}.{rest:03d}"


def mec_text(mec_kw: Decimal | None) -> str:
    """Format an MEC as the access systems show it (WP0031 point 27)."""
    return "" if mec_kw is None else fixed(mec_kw, 7)
