"""Exact quantities, and the one way in which they are rounded and written."""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

T = TypeVar("T")
Exact = int | Decimal | Fraction


def round_half_up(value: Exact, places: int = 3) -> Decimal:
    """Round once, with halves away from zero. The result is never a negative zero."""
    top, bottom = value.as_integer_ratio()
    units = (2 * abs(top) * 10**places + bottom) // (2 * bottom)
    return Decimal(f"{units if top >= 0 else -units}E-{places}")


def round_visibly(value: Exact, places: int = 3) -> Decimal:
    """Round to `places`, or to as many more as it takes for a value that is not zero not to look like zero."""
    while value and not round_half_up(value, places):
        places += 1
    return round_half_up(value, places)


def fixed(value: Exact, places: int = 3) -> str:
    """Format a quantity with exactly `places` decimals, and never an exponent."""
    return f"{round_half_up(value, places):f}"


def money(amount: Exact, currency: str = "€") -> str:
    """Format an amount of money, with any minus sign before the currency: -£1,371.43."""
    rounded = round_half_up(amount, 2)
    return f"{'-' if rounded < 0 else ''}{currency}{abs(rounded):,f}"


def read_typed(read: Callable[[str], T], text: str) -> T:
    """Read text that a person typed, taking 3,859 as thousands because the portal's pages print it so.

    The readers are made for files, where that comma might be a decimal comma.
    """
    try:
        return read(text)
    except ValueError:
        if not re.fullmatch(r"[-+−]?[€£]?[1-9]\d{0,2},\d{3}\D*", text):
            raise
    return read(text.replace(",", "", 1))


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
