"""The organisation for which a user was acting at a past moment."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from portal.access.roles import Role
from portal.accounts.models import User
from portal.market.parties import EIRGRID, NI, SEMO, market_of
from portal.privacy.events import Event
from portal.privacy.models import PastRole
from portal.register import facts
from portal.register.models import Entry, FactPeriod, Supplier


class Organisation(NamedTuple):
    name: str
    """The name that staff know."""
    full_name: str
    """The name for a customer, with no code."""
    purpose: str


_OF_STAFF: dict[str, Organisation] = {
    Role.ESBN: Organisation("ESB Networks", "ESB Networks", "Runs the electricity network"),
    Role.MRSO: Organisation("MRSO", "Meter Registration System Operator", "Keeps the register of meters"),
    Role.NIE: Organisation("NIE Networks", "NIE Networks", "Runs the electricity network"),
    Role.AUDITOR: Organisation("An auditor", "Auditors", "Check that the records are correct"),
    Role.ADMIN: Organisation("The portal's administrators", "System administrators", "Look after this service"),
}
_OTHER_RECIPIENTS = {
    SEMO: Organisation("SEMO", "Single Electricity Market Operator", "Runs the wholesale market"),
    EIRGRID: Organisation("EirGrid", "EirGrid", "Runs the national grid"),
}
_PORTAL = Organisation("The portal", "Automatic processing", "Routine work done by this service")
_UNKNOWN = Organisation("Not recorded", "Organisation not recorded", "A user whose role has since changed")


class Directory:
    """Names the organisation behind each of a meter point's events."""

    def __init__(self, mprn: int, actors: Collection[str]) -> None:
        self._suppliers = dict(Supplier.unscoped.values_list("id", "name"))
        self._ever_registered = _suppliers_of(mprn)
        self._roles: dict[str, list[tuple[datetime | None, str, str]]] = defaultdict(list)
        for past in PastRole.objects.filter(username__in=actors).order_by("until", "id"):
            self._roles[past.username].append((past.until, past.role, past.supplier_ids))
        for user in User.objects.filter(username__in=actors).prefetch_related("suppliers"):
            self._roles[user.username].append((None, user.role, " ".join(one.pk for one in user.suppliers.all())))

    def organisation(self, event: Event) -> Organisation | None:
        """Return who was behind an event, or None if it only echoed an MPRN to a supplier that never had the site."""
        role, ids = (event.role, event.party_ids) if event.role else self._role_at(event.actor, event.at)
        if role in _OF_STAFF:
            return _OF_STAFF[role]
        parties = sorted((event.party_ids or ids).split())
        if not parties:
            return _UNKNOWN if event.actor in self._roles else _PORTAL
        if parties[0] in _OTHER_RECIPIENTS:
            return _OTHER_RECIPIENTS[parties[0]]
        # A user may act for several suppliers, and sees the site for those that have had it.
        theirs = [one for one in parties if one in self._ever_registered]
        if event.may_be_echo and not theirs:
            return None
        names = {one: self._suppliers.get(one, one) for one in theirs or parties}
        with_ids = ", ".join(f"{name} ({one})" for one, name in names.items())
        return Organisation(with_ids, " or ".join(dict.fromkeys(names.values())), "Electricity supplier")

    def _role_at(self, actor: str, at: datetime) -> tuple[str, str]:
        held = ((role, ids) for until, role, ids in self._roles.get(actor, ()) if until is None or at <= until)
        return next(held, ("", ""))


def _suppliers_of(mprn: int) -> set[str]:
    """Return every supplier that the register has named for a meter point, even in an entry that was corrected."""
    ids = {stated.get("supplier_id") for stated in Entry.unscoped.filter(mprn=mprn).values_list("facts", flat=True)}
    if market_of(mprn) == NI:
        under = FactPeriod.unscoped.filter(metering=facts.UNMETERED, grouped_mprn=mprn)
        ids.update(under.values_list("supplier_id", flat=True).distinct())
    return set(filter(None, ids))
