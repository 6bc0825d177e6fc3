"""Unpaid export: days on which a site exported, but is due nothing."""

from collections.abc import Iterator
from typing import Any

from exports import rules
from exports.doubt.snapshot import Snapshot
from exports.models import UnpaidDay
from exports.rules import Reason


def update(snapshot: Snapshot) -> None:
    """Replace the stored unpaid days of a snapshot's sites and dates."""
    snapshot.replace(UnpaidDay, ["sum_w", "reason"], list(_rows(snapshot)))


def _rows(snapshot: Snapshot) -> Iterator[tuple[Any, ...]]:
    for (day, mprn), read in snapshot.reads.items():
        if not read.sum_w:
            continue
        site, reason = snapshot.entitlement(day, mprn), int(Reason.NOT_REGISTERED)
        if site:
            if (day, mprn) in snapshot.issued and rules.rightful_recipient(site.supplier_id, site.left_out):
                continue  # it was paid, and stays so
            reason = int(rules.reason_on(day, site.reason, site.spell_began, snapshot.terms_at()(day)))
        if not rules.is_due(reason):
            yield day, mprn, read.sum_w, reason
