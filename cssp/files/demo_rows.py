"""The demo's suspension sites, and the rows of the sample workbook that a demo supplier can download."""

from datetime import date

from cssp.files import starters
from cssp.rules.rows import format_date
from portal.register.models import Supplier

SUPPLIER_IDS = ("S01", "S02", "S03", "S04")

# A site's role in the demo, by its number among its supplier's sites.
READ_WHILE_SUSPENDED, CEASED, REPORTED, SWITCHED, CEASING, QH_SITE = range(6)
JOINED, JOINING = range(10), range(10, 15)
DOMESTIC, CHANGING_SUPPLIER, UNREAD, UNCONSENTING = range(15, 19)
SITES = 19


def mprn_of(supplier_id: str, number: int) -> int:
    return 10_000_500_001 + 100 * SUPPLIER_IDS.index(supplier_id) + number


def row_of(supplier: Supplier, number: int, added: date, ceased: date | None = None) -> list[object]:
    consent, cessation = "N" if number == UNCONSENTING else "Y", format_date(ceased) if ceased else ""
    return [mprn_of(supplier.pk, number), format_date(added), "N", consent, cessation]


def sample_rows(supplier: Supplier) -> list[list[object]]:
    """Return the supplier's current rows, plus sites that join, one that ceases, and one with each error."""
    day, rows = starters.next_day(supplier), starters.current_rows(supplier)
    if supplier.pk not in SUPPLIER_IDS:
        return rows
    for row in rows:
        if row[0] == mprn_of(supplier.pk, CEASING) and not row[4]:
            row[4] = format_date(day)
    neighbour = SUPPLIER_IDS[SUPPLIER_IDS.index(supplier.pk) - 1]
    added = [row_of(supplier, number, day) for number in range(JOINING[0], SITES)]
    added += [[mprn, format_date(day), "N", "Y", ""] for mprn in (mprn_of(neighbour, JOINING[0]), 1000050)]
    listed = {row[0] for row in rows}
    return rows + [row for row in added if row[0] not in listed]
