from portal.access import roles
from portal.intake import cells
from portal.operations.parameters import Parameter

_LEAST_DAYS = 30


def _days_or_none(text: str) -> int:
    if 0 < (days := cells.whole(0, 36500)(text)) < _LEAST_DAYS:
        raise ValueError(f"it must be {_LEAST_DAYS} or more, or else 0 to keep them for ever")
    return days


ORIGINALS = Parameter(
    "privacy.originals",
    "Keep original files for",
    "0",
    _days_or_none,
    editors=roles.ADMINS,
    market="",
    unit="days",
    note="Ours. 0 is for ever. Loaded files, suspension workbooks and councils' lists; what was read from them stays.",
)
ACCESS_RECORDS = Parameter(
    "privacy.access_records",
    "Keep access records for",
    "0",
    _days_or_none,
    editors=roles.ADMINS,
    market="",
    unit="days",
    note="Ours. 0 is for ever. Who viewed or downloaded each meter point. The audit trail is never purged.",
)
