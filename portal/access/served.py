"""The meter points that a request serves, as its view states them for the access log.

Lists, reports, API pages and search results state their rows, and a route states the MPRN in its address. Any other
view calls `request.served.row(…)` or `.rows(…)` with what it shows.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

Row = TypeVar("Row")

_IN_TEXT = re.compile(r"(?<![\w€£.-])(?<!bytes )(?:10|81)[0-9]{9}(?!\w|\.[0-9]| (?:bytes|k?Wh?|kVA)\b)")
"""An MPRN in a sentence, as opposed to a size, a quantity or part of a longer number."""


@dataclass
class Served:
    """The meter points that have been stated and are not yet recorded."""

    mprns: set[int] = field(default_factory=set)
    named: set[int] = field(default_factory=set)
    """MPRNs that were typed, or found in text. Each counts only if it is a meter point that the user may see."""
    is_streamed: bool = False
    """Whether more will be stated while the response is being sent."""

    def row(self, row: Row) -> Row:
        """State a row's meter points, and return the row.

        They are its `mprn` and `grouped_mprn`, and any that its `mprn_text` names. A row may have none of these.
        A row whose `mprn` is only what a user sent has a true `mprn_is_unchecked`.
        """
        value: Any = row.get if isinstance(row, dict) else partial(getattr, row)
        if mprn := value("mprn", None):
            (self.named if value("mprn_is_unchecked", False) else self.mprns).add(int(mprn))
        if grouped_mprn := value("grouped_mprn", None):
            self.mprns.add(int(grouped_mprn))
        if text := value("mprn_text", None):
            self.text(text)
        return row

    def rows(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.row(row)

    def text(self, *texts: object) -> None:
        """State the meter points that some free text names, such as a user's note or a problem with a file."""
        self.named.update(map(int, _IN_TEXT.findall("\n".join(map(str, texts)))))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
        """Return a download's rows of cells, which state what their MPRN columns name as they are read."""
        places = [place for place, heading in enumerate(header) if "mprn" in heading.casefold()]
        self.is_streamed = True

        def stated(row: Sequence[Any]) -> Sequence[Any]:
            for place in places:
                self.text(re.sub(r"[.,]0{1,2}$|[,.\s]", "", "".join(map(str, row[place : place + 1]))))
            return row

        return map(stated, rows)
