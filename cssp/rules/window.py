"""The window in which a supplier's file can be received, and the name that it must have (WP0028 step 3)."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from functools import cache
from typing import NamedTuple

from portal.market import clock
from portal.market.clock import DateRange

CUT_OFF = time(12)

_NAME = re.compile(r"CSSP[ _-]+(\d{6})[ _-]+([A-Z0-9]{3})[ _-]+(\S.*)\.xlsx", re.IGNORECASE | re.ASCII)


class Window(NamedTuple):
    shut_because: str
    """Empty while it is open."""
    opens_on: date | None
    """The day on which a file can next be processed, which is today while it is open."""

    @property
    def is_open(self) -> bool:
        return not self.shut_because


@cache
def _public_holidays(year: int) -> dict[date, str]:
    import holidays  # slow to import, since it loads every country's calendar

    return dict(holidays.country_holidays("IE", years=year))


def day_off(day: date) -> str:
    """Return why a day is not a working day, such as "a Sunday", or "" if it is one."""
    if day.weekday() >= 5:
        return f"a {day:%A}"
    name = _public_holidays(day.year).get(day)
    return f"a public holiday ({name})" if name else ""


def window_at(moment: datetime, schemes: Sequence[DateRange], *, is_used: bool) -> Window:
    """Return a supplier ID's window at a moment. `is_used` says that it has had a file processed that day."""
    local = moment.astimezone(clock.IRELAND)
    day, cause = local.date(), ""
    if not any(first <= day <= last for first, last in schemes):
        cause = f"No scheme is open on {clock.spoken(day)}."
    elif kind_of_day := day_off(day):
        cause = f"Files are accepted on working days only, and {clock.spoken(day)} is {kind_of_day}."
    elif is_used:
        cause = (
            f"A file has already been processed for this supplier ID on {clock.spoken(day)}. The limit is one a day."
        )
    elif local.time().replace(microsecond=0) > CUT_OFF:
        cause = f"Files are accepted until 12:00 Irish time, and {local:%H:%M:%S} is too late."
    if not cause:
        return Window("", day)
    later = (d for first, last in sorted(schemes) for d in clock.days(max(first, day + clock.DAY), last))
    return Window(cause, next((d for d in later if not day_off(d)), None))


def file_name(day: date, supplier_id: str, supplier_name: str) -> str:
    """Return the name that a file sent on a day must have, without characters that a file system would refuse."""
    words = re.sub(r'[\\/:*?"<>|\x00-\x1f]', " ", supplier_name).split() or ["Supplier"]
    return f"CSSP {day:%y%m%d} {supplier_id} {' '.join(words)}.xlsx"


def name_fault(name: str, day: date, supplier_id: str, supplier_names: Mapping[str, str]) -> str:
    """Return the fault in a file's name, or "" if it has none. The supplier's own name may be spelt freely (ours)."""
    own_name = supplier_names[supplier_id]
    remedy = f"Name it “{file_name(day, supplier_id, own_name)}”."
    match = _NAME.fullmatch(name.strip())
    if not match:
        return f"The file's name is not in the form “CSSP YYMMDD SupplierID Supplier Name.xlsx”. {remedy}"
    if match[1] != f"{day:%y%m%d}":
        return f"The date in the file's name is {match[1]}, but it must be the day on which it is sent. {remedy}"
    if match[2].upper() != supplier_id:
        return f"The file's name has the supplier ID {match[2].upper()}, but it was sent for {supplier_id}. {remedy}"
    named, own = _words(match[3]), _words(own_name)
    if set(named) & (supplier_names.keys() - {supplier_id, *own}):
        return f"The file's name has more than one supplier ID. Each ID needs a file of its own. {remedy}"
    if named != own and any(named == _words(other) for other in supplier_names.values()):
        return f"The file's name has another supplier's name. {remedy}"
    return ""


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.upper())
