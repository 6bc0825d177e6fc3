"""What a list would add, remove and change, and applying just that."""

import hashlib
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from portal.market.parties import NI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import in_force
from unmetered import inventory, item_types, locking
from unmetered.council import choices
from unmetered.models import CouncilList, InventoryRow


class Change(NamedTuple):
    type_code: str
    calendar: str
    before: int
    after: int

    @property
    def kind(self) -> str:
        return "Added" if not self.before else "Removed" if not self.after else "Changed"


class Plan(NamedTuple):
    changes: list[Change]
    new_types: list[item_types.Statement]
    items_before: int
    items_after: int
    rows_left_out: int

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()


def plan(council_list: CouncilList) -> Plan:
    """The list is the MPRN's whole inventory from its date, so an item that it lacks is ended."""
    if choices.next_step(council_list) != "review":
        raise Refusal("Some choices for this list are still to be made.")
    listed: Counter[tuple[str, str]] = Counter()
    left_out = 0
    for group in choices.groups_of(council_list):
        decision = council_list.decisions[group.key] if group.needs_decision else ("", "")
        if decision is None:
            left_out += group.number
            continue
        code = council_list.lamps[group.lamp_key][0] if group.watts else decision[0]
        calendar = council_list.regimes[group.regime.casefold()] if group.regime else decision[1]
        listed[code, calendar] += group.number
    rows = InventoryRow.unscoped.filter(in_force(council_list.effective_from), mprn=council_list.mprn)
    held = Counter({(row.item_type_id, row.calendar): row.count for row in rows})
    changes = [Change(*item, held[item], listed[item]) for item in sorted({*held, *listed})]
    return Plan(
        [change for change in changes if change.before != change.after],
        _new_types(council_list, {code for code, _ in listed}),
        held.total(),
        listed.total(),
        left_out,
    )


def _new_types(council_list: CouncilList, used: set[str]) -> list[item_types.Statement]:
    known, new = choices.known_types(council_list), {}
    for lamp in choices.lamps_of(council_list):
        code, billing_w = council_list.lamps[lamp.key]
        if code in used and code not in known and code not in new:
            new[code] = item_types.Statement(code, lamp.name, lamp.watts, Decimal(billing_w))
    return list(new.values())


@transaction.atomic
def apply(council_list: CouncilList, fingerprint: str, actor: str) -> int:
    """Applies the plan that was shown. Returns how many billed months now need a correction."""
    locking.hold()
    council_list.refresh_from_db()
    if council_list.applied_at:
        raise Refusal("This list has been applied already.")
    planned = plan(council_list)
    if planned.fingerprint != fingerprint:
        raise Refusal("The inventory or the choices changed after this page was shown. Look over the changes again.")
    item_types.record(planned.new_types, actor)
    statements = [
        inventory.Statement(council_list.mprn, code, calendar, council_list.effective_from, after)
        for code, calendar, _, after in planned.changes
    ]
    marked = inventory.record_by_hand(statements, actor).corrections if statements else 0
    made = choices.known_types(council_list)  # a code whose rows were all left out was never made, so is not remembered
    lamps = {key: chosen for key, chosen in council_list.lamps.items() if chosen[0] in made}
    choices.save(council_list, applied_at=timezone.now(), changes=planned.changes, lamps=lamps)
    detail = f"For {council_list.mprn} from {council_list.effective_from}. Rows left out: {planned.rows_left_out:,}"
    audit.record(actor, "Applied a council's list", council_list.name, detail, market=NI)
    return marked
