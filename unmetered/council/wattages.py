"""Pure functions that parse wattages as councils write them. An ambiguous cell gives no wattage."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from unmetered.inventories import item_types

_NUMBER = r"\d+(?:[.,]\d+)?"
_WATTS = r"\s?w(?:atts?)?(?![a-z])"
_MULTIPLE = re.compile(rf"({_NUMBER})({_WATTS})?\s?[x×*]\s?({_NUMBER})({_WATTS})?", re.I | re.A)
_WITH_UNIT = re.compile(rf"({_NUMBER})(\s?kw(?![a-z])|{_WATTS})", re.I | re.A)
_KINDS = re.compile(
    r"led|sox|son|mbf[a-z]?|mcf[a-z]?|cd[mo]|cpo|cmh|cfl|hp[ilms]|hqi|lps|mh|pl[clst]?|gls|t|tt|e|plus|cosmo(polis)?|"
    r"sodium|mercury|metal|halide|halogen|tungsten|fluorescent|high|low|pressure|lamp|lantern",
    re.I,
)
"""Words beside which a bare number is a wattage. In `surveyed 2024` or `24 LEDs` it is not."""
_MOST_IN_A_LANTERN = 12


class ListedWattage(NamedTuple):
    watts: Decimal
    words: str = ""
    """The cell's other words, such as SON."""
    lamps: int = 1
    """The number of lamps that the cell itself gives, such as the 2 of 2x36."""


def read(
    cell: str, number: Callable[[str], Decimal] = item_types.read_watts, *, bare: bool = True
) -> ListedWattage | None:
    """Return the wattage in a cell, or None. `2x36` is 72, `70W SON` is 70 and `66 (LED)` is 66.

    With `bare` off, a number counts only if its unit follows.
    """
    if coded := item_types.generic_led_watts(cell):
        return ListedWattage(coded, cell.replace(" ", ""))
    try:
        wattage = _read(cell, number, bare)
    except ValueError:
        return None
    return wattage if wattage and 0 < wattage.watts <= item_types.read_watts.most else None


def _read(cell: str, number: Callable[[str], Decimal], bare: bool) -> ListedWattage | None:
    if bare and (not re.search(r"[a-zA-Z×*(]", cell) or re.fullmatch(rf"{_NUMBER}e[-+]?\d+", cell, re.I)):
        return ListedWattage(_whole(number(cell)))
    if match := _MULTIPLE.search(cell):
        (times, unit_first), (each, unit_second) = (number(match[1]), match[2]), (number(match[3]), match[4])
        if unit_first or (not unit_second and each < times):
            times, each = each, times
        words, has_unit = _other_words(match), bool(unit_first or unit_second)
        is_sound = times == int(times) and times <= _MOST_IN_A_LANTERN and not (unit_first and unit_second)
        if (
            words is None
            or not is_sound
            or re.search(r"\d", words)
            or not (has_unit or (bare and _names_a_kind(words)))
        ):
            return None
        return ListedWattage(times * each, words, int(times))
    if matches := list(_WITH_UNIT.finditer(cell)):
        words = _other_words(matches[0])
        if len(matches) > 1 or words is None or re.search(r"(?i)\b(twin|double|dual|triple|pair|x|no|nr|off)\b", words):
            return None
        return ListedWattage(_whole(number(matches[0][1]) * (1000 if "k" in matches[0][2].lower() else 1)), words)
    matches = list(re.finditer(_NUMBER, cell, re.A))
    words = _other_words(matches[0]) if bare and len(matches) == 1 else None
    return ListedWattage(number(matches[0][0]), words) if words is not None and _names_a_kind(words) else None


def _whole(watts: Decimal) -> Decimal:
    return Decimal(int(watts)) if watts == int(watts) else watts


def _other_words(match: re.Match[str]) -> str | None:
    """Return the cell's words around a number, or None if the number is part of a range, a sum or a guess."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    if re.search(r"(\d\s*([-–/&]|to|or|and)?\s*|^\s*[-−]|[.,])$", before, re.I) or re.match(r"\s*[-–/&]\s*\d", after):
        return None
    return None if re.search(r"[<>?+~]", match.string) else " ".join(re.findall(r"[^\W_]+", f"{before} {after}"))


def _names_a_kind(words: str) -> bool:
    return all(_KINDS.fullmatch(word) for word in words.split())
