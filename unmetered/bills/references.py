"""Bills' references: the portal's own, and those that an earlier system gave."""

import re
from datetime import date

from portal.intake import cells

LONGEST = 30
_OURS = re.compile(r"U\d{6}-\d{11}-\d+", re.ASCII | re.IGNORECASE)


def stem(month: date, mprn: int) -> str:
    """Return the reference of the portal's bills for an MPRN's month, without the sequence number."""
    return f"U{month:%Y%m}-{mprn}-"


def is_like_ours(reference: str) -> bool:
    return bool(_OURS.fullmatch(reference))


def read(cell: str) -> str:
    """Read a reference. An earlier system's keeps its case, since a 701W must quote it as the supplier has it."""
    if len(cell) > LONGEST or not re.fullmatch(r"[A-Za-z0-9]+([-_./ ][A-Za-z0-9]+)*", cell):
        expected = f"up to {LONGEST} letters and digits, with single spaces or - _ . / between them"
        raise ValueError(f"{cells.quoted(cell)} is not a bill's reference, which has {expected}")
    return cell.upper() if is_like_ours(cell) else cell
