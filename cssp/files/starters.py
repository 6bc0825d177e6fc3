"""Workbooks for a supplier to fill in, already named and encrypted as its next file must be."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db.models import Exists, OuterRef, Q

from cssp.files import receipt, workbooks
from cssp.models import Suspension
from cssp.rules import window
from cssp.rules.rows import format_date
from cssp.suspensions import participants, schemes, visibility
from portal.market import clock
from portal.register.models import FactPeriod, Supplier, in_force


def next_day(supplier: Supplier) -> date:
    return receipt.window_for(supplier.pk, clock.now()).opens_on or clock.today()


def starter(supplier: Supplier, rows: Iterable[Sequence[object]]) -> tuple[str, bytes]:
    """Return the name and encrypted content of a workbook of these rows. With no rows, it is the template."""
    content = workbooks.write(workbooks.HEADINGS, rows, participants.unseal(participants.current_password(supplier)))
    return window.file_name(next_day(supplier), supplier.pk, supplier.name), content


def current_rows(supplier: Supplier) -> list[list[object]]:
    """Return a row for each of the supplier's sites that has joined. Ceased sites stay in the file (step 9)."""
    today = clock.today()
    held = Exists(FactPeriod.unscoped.filter(in_force(today), mprn=OuterRef("mprn"), supplier_id=supplier.pk))
    ceased_with_them = Q(supplier=supplier) & visibility.held_until(frozenset({supplier.pk}), OuterRef("ceased_on"))
    suspensions = Suspension.unscoped.filter(held | ceased_with_them, scheme=schemes.nearest(today)).order_by("id")
    rows: dict[int, list[object]] = {}
    for suspension in suspensions.iterator(2000):
        is_own = suspension.supplier_id == supplier.pk
        added = suspension.date_added if is_own else format_date(suspension.first_day)
        ceased = format_date(suspension.ceased_on) if suspension.ceased_on else ""
        rows[suspension.mprn] = [suspension.mprn, added, suspension.sent_210 if is_own else "N", "Y", ceased]
    return list(rows.values())
