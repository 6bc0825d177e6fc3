"""Reads one cell's text as a value. Each reader raises ValueError with a cause that a user can act on."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar

from portal.market import clock
from portal.market.parties import market_of
from portal.market.quantities import plain

T = TypeVar("T")


class MonthFirst(ValueError):
    """A date that makes sense only with the month first. It casts doubt on every date in its file."""


def quoted(text: str) -> str:
    """Return a cell's text, quoted and shortened for a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def folded(text: str) -> str:
    """Return a name or code without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


NULL_WORDS = frozenset({"NULL", "N/A", "-", "\\N"})
"""The words, in capitals, that databases and spreadsheets write for an empty cell."""


def is_empty(cell: str) -> bool:
    return not cell or cell.upper() in NULL_WORDS


_SPREADSHEET_ERROR = re.compile(r"#(N/A|N/V|GETTING_DATA|[A-Z/0]{3,12}[!?]|#{2,})|Err:\d{3}", re.IGNORECASE)


def refuse_error(cell: str) -> None:
    """Raise ValueError for a cell such as #N/A or #REF!, where a formula failed. It does not mean an empty cell."""
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError(f"{quoted(cell)} is a spreadsheet error. Correct the formula, or type the value in its place")


_DAMAGED = re.compile(r"\ufffd|[ÂÃ][\xa0-\xbf\u0152-\u02dc\u2013-\u2122]|â[€\u201a]")
"""A character that could not be read, or the two or three that Windows-1252 makes of one in UTF-8, as in `SeÃ¡n`."""


def text(longest: int = 200) -> Callable[[str], str]:
    def read(cell: str) -> str:
        refuse_error(cell)
        if len(cell) > longest:
            raise ValueError(f"{quoted(cell)} is longer than {longest} characters")
        if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", cell):
            raise ValueError(f"{quoted(cell)} contains a control character")
        if _DAMAGED.search(cell):
            raise ValueError(f"{quoted(cell)} has a damaged character. Type it again, and save the file as CSV UTF-8")
        return " ".join(unicodedata.normalize("NFC", cell).split())

    return read


def code(pattern: str, expected: str) -> Callable[[str], str]:
    """Return a reader for an identifier, which is accepted in any case and kept in capitals."""

    def read(cell: str) -> str:
        _refuse_exponent(cell, "a code")
        if not re.fullmatch(pattern, cell.upper(), re.ASCII):
            raise ValueError(f"{quoted(cell)} is not {expected}")
        return cell.upper()

    return read


def choice(*values: str, also: Mapping[str, str] | None = None) -> Callable[[str], str]:
    """Return a reader that accepts one of `values`, in any case. `also` maps other spellings to them."""

    def bare(spelling: str) -> str:
        return re.sub(r"(?<=\w)[\s_–-]+", "", spelling.casefold())

    known = {bare(spelling): value for spelling, value in [*zip(values, values, strict=True), *(also or {}).items()]}

    def read(cell: str) -> str:
        try:
            return known[bare(cell)]
        except KeyError:
            raise ValueError(f"{quoted(cell)} is not one of {', '.join(values)}") from None

    return read


yes_no = choice("Y", "N", also={"Yes": "Y", "No": "N", "True": "Y", "False": "N"})
supplier_id = code("[A-Z0-9]{3}", "a supplier ID of three letters or digits")
duos_group = code("[A-Z]{1,3}[0-9]{1,4}[A-Z]?", "a DUoS group such as DG1, DG5B or T711")


def _refuse_exponent(cell: str, what: str) -> None:
    if re.fullmatch(r"\d([.,]\d+)?E\+\d{1,3}", cell, re.IGNORECASE):
        raise ValueError(
            f"{quoted(cell)} is {what} that Excel has turned into scientific notation, so its digits are lost. "
            "Format the column as Text and take the values from their source again"
        )


def mprn(cell: str) -> int:
    _refuse_exponent(cell, "an MPRN")
    match = re.fullmatch(r"(\d{11})([.,]0+)?|(\d\d(?:[, .\u00a0\u202f]\d{3}){3})", cell, re.ASCII)
    if not match or not market_of(number := int(match[1] or re.sub(r"\D", "", match[3]))):
        raise ValueError(f"{quoted(cell)} is not an MPRN, which has 11 digits and starts with 10 or 81")
    return number


def serial(cell: str) -> str:
    """Read a meter's serial number, dropping the leading zeros and thousands marks that only some files have."""
    _refuse_exponent(cell, "a serial number")
    cell = text(40)(cell)
    grouped = re.fullmatch(r"(\d{1,3}([,. '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,]0+)?", cell, re.ASCII)
    if grouped and not re.fullmatch(r"\d+\.\d+", cell):  # one point alone is a decimal point, or part of the serial
        cell = grouped[1].replace(grouped[2], "")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell).lstrip("0").upper() or "0"


@dataclass(frozen=True)
class Number:
    """A reader for an exact number. The table passes it the decimal mark that the file uses."""

    places: int = 6
    least: Decimal | int = 0
    most: Decimal | int = 999_999_999
    unit: str = ""
    """A unit that may follow the number, such as the % of a cell that Excel formats as a percentage."""

    def __call__(self, cell: str, mark: str = "") -> Decimal:
        refuse_error(cell)
        if not self.places and mark != "." and re.fullmatch(r"[1-9]\d{0,2}\.000", cell):
            raise ValueError(f"{quoted(cell)} could have a decimal point or a thousands point. Write it with no point")
        if not self.places:  # a whole number has no decimals, so 1,200 is in thousands unless the file says otherwise
            mark = mark or "."
        value = Decimal(_plain_number(cell.removesuffix(self.unit).rstrip(), mark))
        if not self.least <= value <= self.most:
            raise ValueError(f"{quoted(cell)} is not between {self.least} and {self.most}")
        if 10**self.places % value.as_integer_ratio()[1]:
            raise ValueError(
                f"{quoted(cell)} "
                + (f"has more than {self.places} decimals" if self.places else "is not a whole number")
            )
        return plain(value + 0)


def whole(least: int, most: int) -> Callable[[str], int]:
    """Return a reader for a whole number in a parameter or a form. For a file's column, use `Number(places=0)`."""
    return lambda cell: int(Number(0, least, most)(cell, "."))


def is_amount(cell: str) -> bool:
    """Return whether a cell is a number, in any of the ways that one is written."""
    return bool(re.fullmatch(r"[-+−]?[€£]?\s*\d[\d.,'’\s]*(E[-+]?\d+)?", cell, re.IGNORECASE))


def decimal_mark_shown(cell: str) -> str:
    """Return the decimal mark that a cell proves its file to use, or "" for a cell such as 1,234."""
    match = re.fullmatch(r"[-+]?([\d., ]*)([.,])(\d+)", cell, re.ASCII)
    if not match or match[2] in match[1] or re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
        return ""
    return match[2]


def _plain_number(cell: str, mark: str) -> str:
    number = re.sub(r"^([-+]?)[€£]\s*|\s*[€£]$", r"\1", cell.replace("−", "-"))
    number = re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))", "", number)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        if not mark:
            raise ValueError(f"{quoted(cell)} could have a decimal comma or a thousands comma. Write it with no comma")
        number = number.replace(",", "." if mark == "," else "")
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", number) and mark == ",":
        raise ValueError(
            f"{quoted(cell)} has a point in a file of decimal commas or of semicolons. "
            "Write it with no thousands mark, and with a comma before any decimals"
        )
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", number):
        number = number.replace(",", "")
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}((\.\d{3})+,\d+|(\.\d{3}){2,})", number):
        number = number.replace(".", "")
    number = number.replace(",", ".")
    if len(number) > 40 or not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", number, re.ASCII):
        raise ValueError(f"{quoted(cell)} is not a number")
    return number


_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_TIME = re.compile(
    r"(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|[-+][01]\d(?::?[0-5]\d)?)?$",
    re.I | re.ASCII,
)


@lru_cache(maxsize=4096)
def moment(cell: str) -> datetime:
    """Read a date and time: ISO, day-first or Excel's number. The result is naive unless the cell has an offset."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d{1,20})?", cell, re.ASCII):
        return _EXCEL_EPOCH + timedelta(minutes=round(Decimal(cell.replace(",", ".")) * 1440))
    time = _TIME.search(cell) if len(cell) < 60 else None
    start = datetime.combine(_calendar_date(cell[: time.start()] if time else cell, cell), datetime.min.time())
    if not time:
        return start
    hour, minute, second = int(time[1]), int(time[2]), int(time[3] or 0)
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0) or (time[4] and hour > 12):
        raise ValueError(f"{quoted(cell)} does not have a valid time of day")
    if time[4]:
        hour = hour % 12 + (12 if time[4].lower() == "p" else 0)
    local = start + timedelta(hours=hour, minutes=minute, seconds=second)
    return datetime.fromisoformat(local.isoformat() + time[5].upper().replace("UTC", "Z")) if time[5] else local


def day(cell: str) -> date:
    """Read a date: ISO, day-first or Excel's number. A time is converted to Irish time, and then dropped."""
    when = moment(re.sub(r"(?<=:\d\d:\d\d)\.\d+", "", cell))
    return (when.astimezone(clock.IRELAND) if when.tzinfo else when).date()


def _calendar_date(part: str, cell: str) -> date:
    words = re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", part[:60].lower()).strip(". "))
    if len(words) == 4 and words[0][:3] in ("mon", "tue", "wed", "thu", "fri", "sat", "sun"):
        words.pop(0)
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) == 3 and words[0].isalpha():  # a named month cannot be misread, wherever it stands
        words = [words[1], words[0], words[2]]
    if len(words) == 3 and len(words[1]) >= 3:
        words[1] = next((str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(words[1])), words[1])
    if len(words) != 3 or not all(re.fullmatch(r"\d{1,4}", word, re.ASCII) for word in words):
        raise ValueError(f"{quoted(cell)} is not a date. Write it as YYYY-MM-DD or DD/MM/YYYY")
    year_first = len(words[0]) == 4
    number, month, year = map(int, words[::-1] if year_first else words)
    if not year_first and len(words[2]) == 2:
        year += 2000 if year < 70 else 1900
    if not year_first and 1 <= number <= 12 < month <= 31:
        raise MonthFirst(f"{quoted(cell)} has the month first. Save the file with dates day-first or as YYYY-MM-DD")
    if year not in clock.YEARS:
        raise ValueError(f"{quoted(cell)} is not {clock.IN_YEARS}")
    try:
        return date(year, month, number)
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a real date") from None
