"""Pure functions that guess what a list's headings and values mean. Staff confirm every guess."""

import re
from collections import Counter
from collections.abc import Iterable

_THINGS = r"(lamps?|lanterns?|luminaires?|lights?|units?|heads?|fittings?|items?|bulbs?|assets?)"
_COUNT = (
    rf"\b(count|quantity|qty|repetition factor)\b|^(total )?(number|num|no|nr|nos) ?(of )?{_THINGS}\b|"
    r"^(total )?(lamps|lanterns|luminaires|lights|units|heads|fittings|items|bulbs)( per\b.*| on\b.*)?$|"
    rf"{_THINGS}(count|qty)"
)
_LIKELY = {
    "wattage": (r"(circuit|billing) ?watt", r"watt", r"\b(power|rating|load)\b|^w$"),
    "type": (
        r"(lamp|lantern|luminaire) ?(type)?$",
        r"charge ?code|light ?source|^(item |unit |equipment )?type( code)?$",
    ),
    "regime": (r"regime", r"switch|burn|cell|^control( type)?$|^calendar$"),
    "count": (_COUNT,),
    "id": (
        r"\b(asset|unit|feature) ?(id|number|no|ref|reference)$|^(asset|id|unique id|object ?id)$",
        r"\b(asset|column|pole|post|lamp|light|lantern|item|equipment|unique) ?(id|identifier|ref|reference)$|"
        r"^((column|pole) ?(number|no)|asset code|ref|reference|uid)$",
    ),
    "mprn": (r"technical ?mprn|^t ?mprn", r"^(?!.*group).*mprn"),
}


def words_of(heading: str) -> str:
    """Return a heading as lower-case words, so that `NumLamps`, `NUM_LAMPS` and `Num. lamps` are equal."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.replace("#", " no ")))).lower()


def likely_columns(headings: Iterable[str]) -> dict[str, str]:
    """Return the likeliest heading for each role. No heading is given two roles."""
    free, by_role = {heading: words_of(heading) for heading in headings}, {}
    for role in ("count", "wattage", "type", "regime", "id", "mprn"):
        matches = (heading for likely in _LIKELY[role] for heading, words in free.items() if re.search(likely, words))
        if heading := next(matches, None):
            by_role[role] = heading
            del free[heading]
    return by_role


def may_count(heading: str) -> bool:
    return bool(re.search(rf"{_COUNT}|\b({_THINGS}|number|num|no|nr|arms?)\b", words_of(heading)))


def lamps_if_counted(heading: str, values: Counter[str]) -> int | None:
    """Return the total of a column that looks like a count and is not 1 throughout, or else None.

    A column with an ambiguous heading, such as `Lamp No`, is judged by its values.
    """
    whole: Counter[int] = Counter()
    for text, rows in values.items():
        if match := re.fullmatch(r"(\d{1,6})([.,]0{1,2})?|(\d{1,3}),(\d{3})", text, re.ASCII):
            whole[int(match[1] or match[3] + match[4])] += rows
    if not whole.keys() - {1} or whole.total() * 2 < values.total() - values[""]:
        return None
    by_values = whole[1] * 3 >= values.total() * 2 and max(whole) <= 50
    is_count = re.search(_COUNT, words_of(heading)) or by_values
    return sum(number * rows for number, rows in whole.items()) if is_count else None
