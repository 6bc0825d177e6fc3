"""Workbooks for a supplier to fill in, already named and encrypted as its next file must be."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db.models import Exists, OuterRef, Q

from cssp.files import receiving, workbooks
from cssp.models import Suspension
from cssp.rules import window
from cssp.suspensions import participants, schemes, visible
from portal.market import clock
from portal.register.models import Period, Supplier, in_force


def next_day(supplier: Supplier) -> date:
    return receiving.window_for(supplier.pk, clock.now()).opens_on or clock.today()


def starter(supplier: Supplier, rows: Iterable[Sequence[object]]) -> tuple[str, bytes]:
    """The name and content of a file of some rows. With none, it is the template."""
    content = workbooks.write(workbooks.HEADINGS, rows, participants.unseal(participants.current_password(supplier)))
    return window.file_name(next_day(supplier), supplier.pk, supplier.name), content


def current_rows(supplier: Supplier) -> list[list[object]]:
    """Every site of the supplier's that has joined, ceased ones too, since they stay in the file (step 9)."""
    today = clock.today()
    held = Exists(Period.unscoped.filter(in_force(today), mprn=OuterRef("mprn"), supplier_id=supplier.pk))
    ceased_with_them = Q(supplier=supplier) & visible.held_until(frozenset({supplier.pk}), OuterRef("ceased_on"))
    spells = Suspension.unscoped.filter(held | ceased_with_them, scheme=schemes.nearest(today)).order_by("id")
    rows: dict[int, list[object]] = {}
    for spell in spells.iterator(2000):
        is_own = spell.supplier_id == supplier.pk
        added = spell.date_added if is_own else workbooks.written(spell.first_day)
        ceased = workbooks.written(spell.ceased_on) if spell.ceased_on else ""
        rows[spell.mprn] = [spell.mprn, added, spell.sent_210 if is_own else "N", "Y", ceased]
    return list(rows.values())
