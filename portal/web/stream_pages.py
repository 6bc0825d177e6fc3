"""The pages of a list whose rows are computed.

A page's links say where the pages beside it begin and end, so a late page costs no more than the first.
"""

import re
from typing import Any, NamedTuple

from portal.store.streams import Position, Stream

_ADDRESS = re.compile(r"([1-9][0-9]{0,6})-(after|before)-([0-9]{1,18})-([0-9]{1,9})")


class StreamPage(NamedTuple):
    number: int
    rows: list[Any]
    previous: str
    """The `page` parameter of the previous page, or an empty string if there is none."""
    next: str


def page_of(stream: Stream, address: str, size: int) -> StreamPage:
    """Return the page that a `page` parameter names, such as "3-after-10000000101-2", or else the first."""
    number, is_before, place = 1, False, (0, 0)
    if match := _ADDRESS.fullmatch(address):
        number, is_before, place = int(match[1]), match[2] == "before", (int(match[3]), int(match[4]))
    placed = stream.before(place, size) if is_before else stream.after(place, size + 1)
    has_more, placed = is_before or len(placed) > size, placed[:size]
    if not placed:
        return StreamPage(number, [], "1" if number > 1 else "", "")
    previous = _address(number - 1, "before", placed[0][0]) if number > 1 else ""
    following = _address(number + 1, "after", placed[-1][0]) if has_more else ""
    return StreamPage(number, [row for _, row in placed], previous, following)


def _address(number: int, side: str, place: Position) -> str:
    return "1" if number == 1 else f"{number}-{side}-{place[0]}-{place[1]}"
