"""The demo's settlement: an approved run, a later one that differs, a draft to approve, and one that is blocked."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from django.db.models import Count

from exports.models import SiteDay, SiteEntitlement
from exports.rules import Reason
from portal.access.scope import SERVER
from portal.accounts.models import User
from portal.demo.market import PARTS, Demo
from portal.market import clock
from portal.register import changes
from portal.register.changes import FactUpdate
from portal.register.facts import NTNP
from portal.register.models import Supplier
from settlement.models import Kind
from settlement.runs import approval, drafts
from settlement.runs.blockers import BlockedError
from settlement.units import nominations

SETTLED_AFTER_DAYS = 10
"""More recent dates still wait for data, or are held."""
_NEWCOMERS_SITE = 10_950_000_001


def fill(demo: Demo) -> None:
    first, last = demo.today - clock.DAY * demo.days, demo.today - clock.DAY * SETTLED_AFTER_DAYS
    _load_inputs(demo, first)
    _add_newcomers(demo)
    if last - first < clock.DAY:
        return
    middle = first + (last - first) // 2
    _add_units(demo, first, middle + clock.DAY)
    author, approver = demo.scope("mrso").actor, demo.scope("mrso-approver").actor
    approval.approve(drafts.draft(Kind.M4, first, middle, author).pk, approver)
    mprn = _plain_site(first)
    reason = "The customer's refusal of a smart meter was recorded late."
    changes.record_one(FactUpdate(mprn, first + (middle - first) // 2, {"non_participation": NTNP}), SERVER, reason)
    later = approval.approve(drafts.draft(Kind.M13, first, middle, author).pk, approver)
    demo.load("loss-factors", ["From", "To", "Day", "Night"], [[first, first, "1.09", "1.05"]], "example-correction")
    draft = drafts.draft(Kind.M4, middle + clock.DAY, last, author)
    with suppress(BlockedError):
        drafts.draft(Kind.M4, last + clock.DAY, demo.today - clock.DAY, author)
    demo.notes += [
        f"Settlement run {later.pk} differs from the run before by a retrospective NTNP for {mprn}.",
        f"Run {draft.pk} is a draft for mrso-approver to approve. The loss factors and import are only examples.",
        f"S01 has a second unit, S02 nominated another from {middle + clock.DAY}, and S05 exports but has none.",
        f"The loss factor for {first} was corrected after approval: see Changed since approval, on the calendar.",
    ]


def _load_inputs(demo: Demo, first: date) -> None:
    factors = [[first, demo.today + 365 * clock.DAY, "1.1", "1.05"]]
    demo.load("loss-factors", ["From", "To", "Day", "Night"], factors, "example-loss-factors")
    days = list(clock.days(first, demo.today - 2 * clock.DAY))
    demo.load("supplier-import", ["Supplier Unit", "Interval Start", "Import kWh"], _import(days), "example-import")


def _add_units(demo: Demo, first: date, changeover: date) -> None:
    """Give S01 a second unit for its import, and move S02's export to a new unit."""
    rows = [("S01", "SU_400011", first, "N"), ("S02", "SU_400022", changeover, "Y")]
    demo.load("supplier-units", ["Supplier ID", "Supplier Unit", "From", "Export"], rows)
    imports = (
        [unit, clock.timestamp(start), "25"]
        for _, unit, since, _ in rows
        for day in clock.days(since, demo.today - 2 * clock.DAY)
        for start in clock.interval_starts(day)
    )
    demo.load("supplier-import", ["Supplier Unit", "Interval Start", "Import kWh"], imports, "example-import-2")


def _import(days: list[date]) -> Iterator[list[str]]:
    """Yield import rows for a few times as many homes as export, highest in the evening."""
    sites = dict(SiteEntitlement.unscoped.values_list("supplier_id").annotate(Count("mprn", distinct=True)))
    for supplier in Supplier.unscoped.exclude(supplier_unit=""):
        for start in (start for day in days for start in clock.interval_starts(day)):
            hour = start.astimezone(clock.IRELAND).hour + start.minute / 60
            kwh = sites.get(supplier.id, 0) * (0.7 + 0.3 * math.cos((hour - 18) * math.pi / 12))
            yield [supplier.supplier_unit, clock.timestamp(start), f"{kwh:.3f}"]


def _add_newcomers(demo: Demo) -> None:
    """Add a supplier that exports but has nominated no unit, and a supplier whose nomination waits for MRSO."""
    newcomers = [["S05", "Example New Supply"], ["S06", "Example Island Power"]]
    demo.load("suppliers", ["Supplier ID", "Name"], newcomers, "new-suppliers")
    User.objects.get(username="supplier-admin").suppliers.add(Supplier.unscoped.get(pk="S05"))
    header = ["MPRN", "Effective From", "Supplier", "DUoS Group", "MEC", "Smart Eligible"]
    demo.load("meter-points", header, [[_NEWCOMERS_SITE, demo.today, "S05", "DG1", "4", "N"]], "new-suppliers-site")
    nominations.nominate("S06", "SU_400006", SERVER)


def _plain_site(day: date) -> int:
    """Return S01's last MPRN with an actual read on a date. The demo's special cases have lower MPRNs."""
    actual = SiteDay.unscoped.filter(read_date=day, supplier_id="S01", reason=Reason.ACTUAL)
    return actual.order_by("-mprn").values_list("mprn", flat=True)[0]


PARTS.register("settlement", fill)
