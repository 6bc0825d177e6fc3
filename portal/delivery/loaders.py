"""The check that stops a suppliers file from being undone once files have been issued to its suppliers."""

from collections.abc import Iterator

from portal.delivery.models import IssuedFile
from portal.intake.kinds import blocks_undo
from portal.intake.models import Load
from portal.register.undo import suppliers_at_stake


@blocks_undo("suppliers")
def _files_issued(load: Load) -> Iterator[str]:
    sent = IssuedFile.unscoped.filter(recipient__in=suppliers_at_stake(load)).values_list("recipient", flat=True)
    yield from (f"Files have been issued to {supplier_id}." for supplier_id in sent.distinct())
