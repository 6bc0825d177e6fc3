"""Undoes loads of settlement's inputs, and finds the approved runs that prevent an undo."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from django.db.models import Count, QuerySet

from portal.intake import journal
from portal.intake.kinds import Undo
from portal.intake.models import Load
from portal.market import clock
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks
from settlement import dates
from settlement.models import Day, ImportDay, LossFactor, Run, SupplierDay, UnitEntry
from settlement.runs import changed_dates
from settlement.sources import inputs
from settlement.units import updates
from settlement.units.timeline import START
from settlement.units.updates import Proposal


def runs_using_loss_factors(load: Load) -> Iterator[str]:
    locks.lock(inputs.LOCK)
    since = Day.objects.filter(run__approval__approved_at__gte=load.received_at)
    used: list[tuple[int, date]] = []
    for row in LossFactor.unscoped.filter(load=load):
        alike = since.filter(day_factor=row.day_factor, night_factor=row.night_factor)
        used += alike.filter(settlement_date__range=(row.first_day, row.last_day)).values_list("run", "settlement_date")
    return _runs(used, "loss factors")


def undo_loss_factors(undoing: Undo) -> None:
    """Mark a load of loss factors as undone. Its rows are final, so they stay, and queries skip them."""
    rows = list(LossFactor.unscoped.filter(load=undoing.load))
    Load.unscoped.filter(pk=undoing.load.pk).update(state=Load.State.UNDONE)
    undoing.report.counts["date ranges removed"] = len(rows)
    changed_dates.review_inputs(inputs.ended_days(rows))


def runs_using_import(load: Load) -> Iterator[str]:
    locks.lock(inputs.LOCK)
    loaded = {(row.supplier_unit, row.settlement_date) for row in journal.touched(load, ImportDay)}
    rows = _netted_since(load).values_list("run", "settlement_date", "supplier_unit")
    return _runs(((run_id, day) for run_id, day, unit in rows if (unit, day) in loaded), "import")


def undo_import(undoing: Undo) -> None:
    undoing.put_back()
    changed_dates.review_inputs(row.settlement_date for row in journal.touched(undoing.load, ImportDay))


def runs_using_units(load: Load) -> Iterator[str]:
    """Name the approved runs that used a load's units. A `suppliers` file may set a first unit with no entry."""
    proposal, in_file = _without(load), _suppliers_with_new_units(load)
    changed = proposal.gained + proposal.lost
    rows = _netted_since(load).values_list("run", "settlement_date", "supplier_id", "supplier_unit")
    recorded = set(UnitEntry.unscoped.filter(load=load).values_list("supplier_id", flat=True))
    used = (
        (run_id, day)
        for run_id, day, supplier_id, unit in rows
        if supplier_id in in_file - recorded
        or any(assignment.unit == unit and assignment.covers(day) for assignment in changed)
    )
    return _runs(used, "units")


def undo_units(undoing: Undo) -> None:
    proposal = _delete_entries(undoing)
    proposal.propagate(undoing.scope)
    undoing.report.counts["units restored"] = proposal.units_changed
    _delete_copied_first_units()


def undo_units_of_suppliers_file(undoing: Undo) -> None:
    """Undo the units in a `suppliers` file. Refuse if they have changed since, as the suppliers' rows are restored
    next.
    """
    for supplier_id in sorted(_suppliers_with_new_units(undoing.load)):
        last = UnitEntry.unscoped.filter(supplier=supplier_id).order_by("id").last()
        if last and last.load_id != undoing.load.pk:
            raise Refusal(
                f"The units of {supplier_id} have been changed since this file. Correct them under Supplier units."
            )
    changed_dates.review_inputs(_delete_entries(undoing).settled_days())
    _delete_copied_first_units()


def _without(load: Load) -> Proposal:
    return Proposal(updates.lock_units(), [], UnitEntry.timeline(without_load=load.pk))


def _delete_entries(undoing: Undo) -> Proposal:
    proposal = _without(undoing.load)
    proposal.refuse_any_clash()
    UnitEntry.unscoped.filter(load=undoing.load).delete()
    return proposal


def _delete_copied_first_units() -> None:
    """Delete each supplier's only entry if it was copied from the supplier's row for a change that is now undone."""
    alone = UnitEntry.unscoped.values("supplier").annotate(entries=Count("id")).filter(entries=1).values("supplier")
    copied = UnitEntry.unscoped.filter(load=None, is_dated=False, first_day=START, last_day=clock.FOREVER)
    copied.filter(supplier__in=alone).delete()


def _suppliers_with_new_units(load: Load) -> set[str]:
    """Return the IDs of the suppliers whose unit or reference a load set or changed."""
    values = defaultdict(list)
    for supplier in journal.touched(load, Supplier):
        values[supplier.id].append((supplier.supplier_unit, supplier.export_arrangement_reference))
    return {one for one, pairs in values.items() if pairs[-1] != (pairs[0] if len(pairs) > 1 else ("", ""))}


def _netted_since(load: Load) -> QuerySet[SupplierDay]:
    return SupplierDay.unscoped.filter(run__approval__approved_at__gte=load.received_at, import_kwh__isnull=False)


def _runs(used: Iterable[tuple[int, date]], input_name: str) -> Iterator[str]:
    days = defaultdict(list)
    for run_id, day in used:
        days[run_id].append(day)
    for run in Run.unscoped.filter(pk__in=days).order_by("id"):
        when = dates.listed(days[run.pk])
        name = f"Settlement run {run.pk} ({run.get_kind_display()})"
        yield f"{name} was approved with this file's {input_name} for {when}."
