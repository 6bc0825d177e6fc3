"""Which meter's reads count when a site has had more than one, going by the serials in the register."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date

from exports import register_read_rules, rules
from exports.models import SiteEntitlement
from exports.rules import Entitlement, Reason
from portal.store import bulk


def entitlements_of(mprns: Collection[int]) -> dict[int, list[Entitlement]]:
    """Return the stored entitlements of some sites, by MPRN. A site that never had an MEC has an empty list."""
    by_mprn: dict[int, list[Entitlement]] = defaultdict(list)
    for mprn, *fields in bulk.fetch(SiteEntitlement.unscoped.filter(mprn__among=mprns), "mprn", *Entitlement._fields):
        by_mprn[mprn].append(Entitlement._make(fields))
    return by_mprn


def is_removed(serial: str, day: date, entitlements: Sequence[Entitlement]) -> bool:
    """Return whether the register shows that another meter had taken this one's place before a day."""
    now = rules.entitlement_on(entitlements, day)
    if now is None or register_read_rules.one_meter(serial, now.serial) or now.reason == Reason.DAY_OF_EXCHANGE:
        return False
    return any(earlier.serial == serial and earlier.last_day < day for earlier in entitlements)


def unused(serials: set[str], day: date, entitlements: Sequence[Entitlement]) -> dict[str, str]:
    """Return those of the serials that gave reads for one site-day whose reads are not used, each with the cause."""
    now = rules.entitlement_on(entitlements, day)
    if now is None or now.reason == Reason.DAY_OF_EXCHANGE:  # both meters ran on that day, and it is deemed
        return {}
    causes = {}
    for serial in serials:
        if is_removed(serial, day, entitlements):
            causes[serial] = f"the register shows that meter {serial} was replaced by {now.serial} before this day"
        elif now.serial in serials and not register_read_rules.one_meter(serial, now.serial):
            causes[serial] = f"the registered meter is {now.serial}, and its reads for this day are used instead"
    return causes
