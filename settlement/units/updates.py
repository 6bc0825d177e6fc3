"""Checks and saves changes to suppliers' units. Every file and form changes them through here."""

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
from settlement.runs import changed_dates
from settlement.sources import inputs
from settlement.units.timeline import START, Act, Assignment, UnitChange, UnitTimeline, period, without


def lock_units() -> UnitTimeline:
    """Lock the units until the transaction ends, and return their current timeline."""
    locks.lock(changes.LOCK)
    locks.lock(inputs.LOCK)
    return UnitEntry.timeline()


def first_unsettled_day() -> date:
    last = ApprovedDay.objects.aggregate(last=Max("settlement_date"))["last"]
    return last + clock.DAY if last else START


def undated(units: UnitTimeline, supplier_id: str, unit: str, reference: str) -> UnitChange:
    """Date a nomination that has no date. A supplier's first holds from the start, and a change from after the last
    run.
    """
    latest, unsettled = units.latest(supplier_id), first_unsettled_day()
    if not latest.unit or (latest.unit == unit and latest.reference in ("", reference)):
        day = latest.first_day  # the nomination only fills in a missing unit or reference
    else:
        day = max(unsettled, latest.first_day) if latest.unit == unit else unsettled
    unit_change = UnitChange(supplier_id, unit, day, act=Act.NOMINATE, reference=reference, is_dated=False)
    if day < unsettled and any(
        UnitTimeline([*units.unit_changes, unit_change]).clashes()
    ):  # the unit was another supplier's
        unit_change = unit_change._replace(first_day=unsettled)
    until = units.held_until(supplier_id, unit, unit_change.first_day)
    return unit_change._replace(last_day=until) if until else unit_change


def date_fault(first_day: date, last_day: date) -> str | None:
    if last_day < first_day:
        return f"the last date, {last_day}, is before the first, {first_day}"
    if first_day > (furthest := furthest_day()):
        return f"{first_day} is too far ahead. The latest date allowed is {clock.spoken(furthest)}"
    return None


class Proposal:
    """Some unsaved changes to the units, with the assignments that they would add and remove."""

    def __init__(
        self, before: UnitTimeline, unit_changes: Sequence[UnitChange], after: UnitTimeline | None = None
    ) -> None:
        self.unit_changes = unit_changes
        self.after = after or UnitTimeline([*before.unit_changes, *unit_changes])
        self.gained, self.lost = self.after.differences(before), before.differences(self.after)

    def clashes(self) -> Iterator[tuple[UnitChange, str, str]]:
        """Yield each change that gives a supplier another's unit or reference, with that name and the cause."""
        causes = {}
        for name, *pair in self.after.clashes():
            for ours, theirs in (pair, pair[::-1]):
                for unit_change in self.unit_changes:
                    gives_it = unit_change.supplier_id == ours.supplier_id and name in (
                        unit_change.unit,
                        unit_change.reference,
                    )
                    if (
                        gives_it
                        and unit_change.first_day <= theirs.last_day
                        and theirs.first_day <= unit_change.last_day
                    ):
                        causes[unit_change, name] = f"{name} belongs to {theirs.supplier_id} {theirs.period}"
        return ((unit_change, name, cause) for (unit_change, name), cause in causes.items())

    def refuse_any_clash(self) -> None:
        for _, _, cause in self.clashes():
            raise Refusal(f"{cause}.")
        for name, one, other in self.after.clashes():  # the change revives an earlier assignment
            raise Refusal(f"{one.supplier_id} and {other.supplier_id} would both have {name}.")

    @property
    def units_changed(self) -> int:
        return len({(assignment.supplier_id, assignment.unit) for assignment in self.gained + self.lost})

    def settled_days(self) -> list[date]:
        """Return the approved dates whose units would change."""
        changed = self.gained + self.lost
        approved = ApprovedDay.objects.values_list("settlement_date", flat=True).distinct()
        return sorted(day for day in approved if any(assignment.covers(day) for assignment in changed))

    def described(self) -> list[tuple[str, str]]:
        """Return a supplier ID and a sentence for each assignment that is gained or lost."""
        sentences = [(assignment.supplier_id, _gain(assignment)) for assignment in self.gained]
        for assignment in self.lost:
            spans = [(assignment.first_day, assignment.last_day)]
            for kept in self.after.of_unit(assignment.unit):
                if kept.supplier_id == assignment.supplier_id:
                    spans = without(spans, kept.first_day, kept.last_day)
            sentences += [(assignment.supplier_id, f"{assignment.unit} is removed {period(*span)}") for span in spans]
        return sorted(sentences, key=lambda pair: pair[0])

    def save(self, scope: Scope, load: Load | None = None) -> None:
        touched = {unit_change.supplier_id for unit_change in self.unit_changes}
        entries = [
            UnitEntry.of(unit_change) for unit_change in UnitEntry.unrecorded() if unit_change.supplier_id in touched
        ]
        entries += [UnitEntry.of(unit_change, load) for unit_change in self.unit_changes]
        UnitEntry.unscoped.bulk_create(entries, batch_size=500)
        self.propagate(scope)

    def propagate(self, scope: Scope) -> None:
        """Update the suppliers' rows, the audit trail, a load's preview and the list of changed dates."""
        _show_on_suppliers(self.after)
        for supplier_id, sentence in self.described():
            audit.record(scope.actor, "Changed a supplier's units", supplier_id, sentence, market=ROI)
            effects.add(effects.FACTS, f"{supplier_id}: {sentence}")
        changed_dates.review_inputs(self.settled_days())


def _gain(assignment: Assignment) -> str:
    if not assignment.is_nominated:
        return f"{assignment.unit} is for import only {assignment.period}"
    reference = f"the reference {assignment.reference}" if assignment.reference else "no reference yet"
    return f"{assignment.unit} is nominated for export {assignment.period}, with {reference}"


@transaction.atomic
def record(unit_changes: Sequence[UnitChange], scope: Scope, *, may_reach_settled: bool = False) -> Proposal:
    """Check and save the changes from a form."""
    for unit_change in unit_changes:
        if fault := date_fault(unit_change.first_day, unit_change.last_day):
            raise Refusal(f"{fault[0].upper()}{fault[1:]}.")
    proposal = Proposal(lock_units(), unit_changes)
    proposal.refuse_any_clash()
    if not may_reach_settled and (settled := proposal.settled_days()):
        when = clock.spoken_spans(clock.spans_of(settled))
        raise Refusal(
            f"This changes {when}, for which a run is approved. To go ahead, tick the box for approved dates."
        )
    proposal.save(scope)
    return proposal


def _show_on_suppliers(units: UnitTimeline) -> None:
    """Copy each supplier's latest nomination to its own row, unless it has ended or passed to another supplier."""
    suppliers, today = list(Supplier.unscoped.all()), clock.today()
    recorded = set(UnitEntry.unscoped.values_list("supplier_id", flat=True))
    latest = [units.latest(one.id) for one in suppliers if one.id in recorded and one.market == ROI]
    for field, part in (("supplier_unit", "unit"), ("export_arrangement_reference", "reference")):
        shown = {one.id: getattr(one, field) for one in suppliers}
        wanted = shown | {assignment.supplier_id: "" for assignment in latest}
        for assignment in sorted(latest, key=lambda assignment: assignment.last_day, reverse=True):
            if assignment.last_day >= today and getattr(assignment, part) not in wanted.values():
                wanted[assignment.supplier_id] = getattr(assignment, part)
        differing = [supplier_id for supplier_id in shown if shown[supplier_id] != wanted[supplier_id]]
        Supplier.unscoped.filter(pk__in=differing).update(**{field: ""})  # first, since no two may share a value
        for supplier_id in differing:
            Supplier.unscoped.filter(pk=supplier_id).update(**{field: wanted[supplier_id]})
