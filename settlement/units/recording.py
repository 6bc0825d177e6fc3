"""The one way in which suppliers' units change, from a file or a form."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.db import transaction
from django.db.models import Max

from portal.access.scope import Scope
from portal.intake import effects
from portal.intake.models import Load
from portal.intake.parameters import furthest_day
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import Supplier
from portal.store import locks
from settlement.models import ApprovedDay, UnitEntry
from settlement.runs import changed_dates, dates
from settlement.sources import inputs
from settlement.units import stored
from settlement.units.timeline import START, Act, Spell, Statement, Units, period, without


def hold_still() -> Units:
    """The units as they stand, which nothing else can change until the transaction ends."""
    locks.lock(changes.LOCK)
    locks.lock(inputs.LOCK)
    return stored.units()


def first_unsettled_day() -> date:
    last = ApprovedDay.objects.aggregate(last=Max("settlement_date"))["last"]
    return last + clock.DAY if last else START


def undated(units: Units, supplier_id: str, unit: str, reference: str) -> Statement:
    """A nomination that came with no date. A supplier's first holds from the start, and a change after every run."""
    latest, unsettled = units.latest(supplier_id), first_unsettled_day()
    if not latest.unit or (latest.unit == unit and latest.reference in ("", reference)):
        day = latest.first_day  # it only gives what was lacking
    else:
        day = max(unsettled, latest.first_day) if latest.unit == unit else unsettled
    said = Statement(supplier_id, unit, day, act=Act.NOMINATE, reference=reference, is_dated=False)
    if day < unsettled and any(Units([*units.statements, said]).clashes()):  # another supplier had it then
        said = said._replace(first_day=unsettled)
    until = units.held_until(supplier_id, unit, said.first_day)
    return said._replace(last_day=until) if until else said


def date_fault(first_day: date, last_day: date) -> str | None:
    if last_day < first_day:
        return f"the last date, {last_day}, is before the first, {first_day}"
    if first_day > (furthest := furthest_day()):
        return f"{first_day} is too far ahead: after {clock.spoken(furthest)}"
    return None


class Proposal:
    """What a change would do to the units."""

    def __init__(self, before: Units, statements: Sequence[Statement], after: Units | None = None) -> None:
        self.statements = statements
        self.after = after or Units([*before.statements, *statements])
        self.gained, self.lost = self.after.differences(before), before.differences(self.after)

    def clashes(self) -> Iterator[tuple[Statement, str, str]]:
        """Each statement that gives a supplier what another has, with that unit or reference, and the cause."""
        found = {}
        for name, *pair in self.after.clashes():
            for ours, theirs in (pair, pair[::-1]):
                for said in self.statements:
                    gives_it = said.supplier_id == ours.supplier_id and name in (said.unit, said.reference)
                    if gives_it and said.first_day <= theirs.last_day and theirs.first_day <= said.last_day:
                        found[said, name] = f"{name} belongs to {theirs.supplier_id} {theirs.period}"
        return ((said, name, cause) for (said, name), cause in found.items())

    def refuse_any_clash(self) -> None:
        for _, _, cause in self.clashes():
            raise Refusal(f"{cause}.")
        for name, one, other in self.after.clashes():  # through something earlier that it brings back
            raise Refusal(f"{one.supplier_id} and {other.supplier_id} would both have {name}.")

    @property
    def units_changed(self) -> int:
        return len({(spell.supplier_id, spell.unit) for spell in self.gained + self.lost})

    def settled_days(self) -> list[date]:
        """The approved dates whose units it changes."""
        changed = self.gained + self.lost
        approved = ApprovedDay.objects.values_list("settlement_date", flat=True).distinct()
        return sorted(day for day in approved if any(spell.covers(day) for spell in changed))

    def described(self) -> list[tuple[str, str]]:
        """Each supplier that it touches, with a sentence."""
        said = [(spell.supplier_id, _gain(spell)) for spell in self.gained]
        for spell in self.lost:
            spans = [(spell.first_day, spell.last_day)]
            for kept in self.after.of_unit(spell.unit):
                if kept.supplier_id == spell.supplier_id:
                    spans = without(spans, kept.first_day, kept.last_day)
            said += [(spell.supplier_id, f"{spell.unit} is not its unit {period(*span)}") for span in spans]
        return sorted(said, key=lambda pair: pair[0])

    def save(self, scope: Scope, load: Load | None = None) -> None:
        touched = {said.supplier_id for said in self.statements}
        entries = [UnitEntry.of(said) for said in stored.unrecorded() if said.supplier_id in touched]
        entries += [UnitEntry.of(said, load) for said in self.statements]
        UnitEntry.unscoped.bulk_create(entries, batch_size=500)
        self.follow(scope)

    def follow(self, scope: Scope) -> None:
        """Brings up to date whatever is worked out from the units."""
        _show_on_suppliers(self.after)
        for supplier_id, sentence in self.described():
            audit.record(scope.actor, "Changed a supplier's units", supplier_id, sentence, market=ROI)
            effects.add(effects.FACTS, f"{supplier_id}: {sentence}")
        changed_dates.review_inputs(self.settled_days())


def _gain(spell: Spell) -> str:
    if not spell.is_nominated:
        return f"{spell.unit} is its unit, for import only, {spell.period}"
    return f"{spell.unit} takes its export {spell.period}, under {spell.reference or 'no reference yet'}"


@transaction.atomic
def record(statements: Sequence[Statement], scope: Scope, *, may_reach_settled: bool = False) -> Proposal:
    """What a form says."""
    for said in statements:
        if fault := date_fault(said.first_day, said.last_day):
            raise Refusal(f"{fault[0].upper()}{fault[1:]}.")
    proposal = Proposal(hold_still(), statements)
    proposal.refuse_any_clash()
    if not may_reach_settled and (settled := proposal.settled_days()):
        when = clock.spoken_spans(dates.spans(settled))
        raise Refusal(f"This changes {when}, for which a run is approved. Confirm that you mean to.")
    proposal.save(scope)
    return proposal


def _show_on_suppliers(units: Units) -> None:
    """A supplier's own row shows its latest nomination, unless that is over or has passed to another supplier."""
    suppliers, today = list(Supplier.unscoped.all()), clock.today()
    recorded = set(UnitEntry.unscoped.values_list("supplier_id", flat=True))
    latest = [units.latest(one.id) for one in suppliers if one.id in recorded and one.market == ROI]
    for field, part in (("supplier_unit", "unit"), ("export_arrangement_reference", "reference")):
        shown = {one.id: getattr(one, field) for one in suppliers}
        wanted = shown | {spell.supplier_id: "" for spell in latest}
        for spell in sorted(latest, key=lambda spell: spell.last_day, reverse=True):
            if spell.last_day >= today and getattr(spell, part) not in wanted.values():
                wanted[spell.supplier_id] = getattr(spell, part)
        differing = [supplier_id for supplier_id in shown if shown[supplier_id] != wanted[supplier_id]]
        Supplier.unscoped.filter(pk__in=differing).update(**{field: ""})  # first, since no two may share a value
        for supplier_id in differing:
            Supplier.unscoped.filter(pk=supplier_id).update(**{field: wanted[supplier_id]})
