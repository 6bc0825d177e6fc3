"""The Processing Status of a row of a supplier's file (WP0028 steps 4 and 8, and cessation steps 3 and 7)."""

import re
from collections.abc import Collection
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from portal.register.facts import Facts


class Status(StrEnum):
    """A row's Processing Status. The errors are WP0028's, to the letter. The others are ours."""

    PROCESSED = "Processed"
    ALREADY_IN = "Already in scheme"
    CEASED = "Ceased"
    ALREADY_CEASED = "Already ceased"
    NOT_IN = "Not in scheme"
    BAD_MPRN = "#ERROR# MPRN is invalid"
    BAD_GROUP = "#ERROR# DUoS Group is invalid for CSSP purposes"
    NOT_REGISTERED = "#ERROR# Site is not registered to selected Supplier"
    COS_IN_PROGRESS = "#ERROR# Change of Supplier in progress"
    NO_READ = "#ERROR# No actual read billed within previous 12 months"
    NO_CONSENT = "#ERROR# Customer Consent has not been obtained"


ERRORS = tuple(status for status in Status if status.startswith("#ERROR#"))

ADVICE = {
    Status.PROCESSED: "Keep this row in every later file.",
    Status.ALREADY_IN: "Nothing to do. Keep this row in every later file.",
    Status.CEASED: "Keep this row for audit. Ask the customer for meter reads, or the estimates will stay at zero.",
    Status.ALREADY_CEASED: "Keep this row for audit. Only MRSO can readmit the site.",
    Status.NOT_IN: (
        "The site never joined, so it cannot cease. To suspend it, delete its cessation date. Otherwise delete the row."
    ),
    Status.BAD_MPRN: "Check the MPRN against the customer's bill: 11 digits, starting with 10. Or delete the row.",
    Status.BAD_GROUP: "The scheme does not cover this site's DUoS group. Delete the row.",
    Status.NOT_REGISTERED: "Check the MPRN, and that it is in the file of the right supplier ID. Or delete the row.",
    Status.COS_IN_PROGRESS: "Send the row again if the change of supplier is cancelled. Otherwise delete the row.",
    Status.NO_READ: (
        "Send a customer read (210) and wait for its 300. If you get a 303R, ask the customer for a new read. "
        "Then send the row again with a new Date Added."
    ),
    Status.NO_CONSENT: "Obtain the customer's consent, enter Y, and send the row again with a new Date Added.",
}
"""What the supplier should do next (step 9)."""


class Membership(NamedTuple):
    """A site's latest suspension in the scheme."""

    supplier_id: str
    first_day: date
    has_ceased: bool


class Site(NamedTuple):
    facts: Facts
    was_read: bool
    """Whether the portal holds a plausible actual or customer read of the last 12 months."""
    membership: Membership | None


def gives_consent(cell: str) -> bool:
    return cell.casefold() in ("y", "yes")


def asks_cessation(cell: str) -> bool:
    """Return whether a cessation cell is a request to cease. Any numerical value is, whatever date it gives.

    Text that starts with N/A, No or None is not (ours), unless its "No" is the start of November.
    """
    return any(map(str.isdecimal, cell)) and not re.match(r"\s*(n/a|no(?!v))", cell, re.IGNORECASE)


def format_date(day: date) -> str:
    """Format a date as a supplier's file does: DD.MM.CCYY."""
    return f"{day:%d.%m.%Y}"


def year_before(day: date) -> date:
    """Return the earliest date that is within the 12 months before `day`."""
    return day.replace(year=day.year - 1, day=28 if (day.month, day.day) == (2, 29) else day.day)


def status_of(
    site: Site | None, supplier_id: str, day: date, duos_groups: Collection[str], *, consent: bool, cessation: bool
) -> Status:
    """Return a row's Processing Status. `site` is None for an MPRN that is malformed or unknown."""
    if site is None:
        return Status.BAD_MPRN
    member, is_theirs = site.membership, site.facts.supplier_id == supplier_id
    if member and member.has_ceased and (is_theirs or member.supplier_id == supplier_id):
        return Status.ALREADY_CEASED
    if member and is_theirs and not cessation:
        return Status.ALREADY_IN
    if error := _first_error(site, supplier_id, day, duos_groups, consent):
        return error
    if not cessation:
        return Status.PROCESSED
    return Status.CEASED if member and member.first_day <= day else Status.NOT_IN


def _first_error(site: Site, supplier_id: str, day: date, duos_groups: Collection[str], consent: bool) -> Status | None:
    facts = site.facts
    if facts.duos_group not in duos_groups:
        return Status.BAD_GROUP
    if facts.supplier_id != supplier_id:
        return Status.NOT_REGISTERED
    if facts.cos_in_progress:
        return Status.COS_IN_PROGRESS
    if not (site.was_read or (facts.last_actual_read and year_before(day) <= facts.last_actual_read <= day)):
        return Status.NO_READ
    return None if consent else Status.NO_CONSENT
