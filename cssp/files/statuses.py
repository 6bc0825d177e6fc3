"""The status and warnings of each row of a supplier's file. Nothing here writes to the store."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db.models import Exists, OuterRef

from cssp.files import workbooks
from cssp.files.workbooks import Row
from cssp.models import NqhRead, Scheme, Suspension
from cssp.rules import rows as rules
from cssp.rules.rows import Membership, Site, Status
from portal.register import queries
from portal.register.models import FactPeriod, in_force
from portal.store import bulk


class RowStatus(NamedTuple):
    row: Row
    status: Status
    warning: str
    metering: str


class FileStatuses(NamedTuple):
    rows: list[RowStatus]
    missing: list[int]
    """The supplier's suspended sites that the file leaves out."""

    def of(self, status: Status) -> list[RowStatus]:
        return [result for result in self.rows if result.status == status]

    def changes(self) -> list[RowStatus]:
        """Return the rows that join or cease."""
        return [result for result in self.rows if result.status in (Status.PROCESSED, Status.CEASED)]


def of_file(rows: Sequence[Row], supplier_id: str, scheme: Scheme, day: date) -> FileStatuses:
    """Work out each row's status. Rows take effect in order, so a repeated MPRN sees the effect of its earlier row."""
    mprns = {row.mprn for row in rows if row.mprn}
    sites, readmitted = _sites(mprns, scheme, day)
    first_rows: dict[int, int] = {}
    results = []
    for row in rows:
        site = sites.get(row.mprn or 0)
        consent, cessation = rules.gives_consent(row.consent), rules.asks_cessation(row.cessation)
        status = rules.status_of(site, supplier_id, day, scheme.duos_groups, consent=consent, cessation=cessation)
        warnings = list(_warnings(row, status, day, row.mprn in readmitted))
        if row.mprn and first_rows.setdefault(row.mprn, row.number) != row.number:
            warnings.insert(0, f"This MPRN is also in row {first_rows[row.mprn]}. Delete one of the rows.")
        if row.mprn and site and status in (Status.PROCESSED, Status.CEASED):
            sites[row.mprn] = site._replace(membership=Membership(supplier_id, day, status == Status.CEASED))
        results.append(RowStatus(row, status, " ".join(warnings), site.facts.metering if site else ""))
    held = FactPeriod.unscoped.filter(in_force(day), mprn=OuterRef("mprn"), supplier_id=supplier_id)
    suspended = Suspension.unscoped.filter(Exists(held), scheme=scheme, ceased_on=None, first_day__lte=day)
    return FileStatuses(results, sorted({mprn for (mprn,) in bulk.fetch(suspended, "mprn")} - mprns))


def _sites(mprns: set[int], scheme: Scheme, day: date) -> tuple[dict[int, Site], set[int]]:
    """Return the state of each known MPRN for the row rules, and the MPRNs whose latest suspension is a readmission."""
    reads = NqhRead.unscoped.filter(NqhRead.COUNTING, mprn__among=mprns, read_date__range=(rules.year_before(day), day))
    were_read = {mprn for (mprn,) in bulk.fetch(reads.distinct(), "mprn")}
    suspensions = Suspension.unscoped.filter(scheme=scheme, mprn__among=mprns).order_by("id")
    members: dict[int, Membership] = {}
    readmitted: set[int] = set()
    # The supplier that a site joined with learns of its cessation only if it still held the site then.
    own = FactPeriod.unscoped.filter(mprn=OuterRef("mprn"), supplier_id=OuterRef("supplier_id"), first_day__lte=day)
    for mprn, supplier_id, first_day, ceased_on, joined_by, was_still_held in suspensions.values_list(
        "mprn",
        "supplier_id",
        "first_day",
        "ceased_on",
        "joined_by",
        Exists(own.filter(last_day__gte=OuterRef("ceased_on"))),
    ):
        members[mprn] = Membership(supplier_id if was_still_held else "", first_day, ceased_on is not None)
        if joined_by is None:
            readmitted.add(mprn)
    facts = queries.facts_on(mprns, day)
    return {
        mprn: Site(site_facts, mprn in were_read, members.get(mprn)) for mprn, site_facts in facts.items()
    }, readmitted


def _warnings(row: Row, status: Status, day: date, was_readmitted: bool) -> Iterator[str]:
    if row.is_hidden:
        yield "The row is hidden or filtered out, and changes nothing."
    if status == Status.PROCESSED:
        if not workbooks.date_in(row.date_added):
            yield "Date Added to File is not a date. Write it as DD.MM.CCYY."
        if row.sent_210.casefold() not in ("y", "yes", "n", "no"):
            yield "MM210 is neither Y nor N."
    if status == Status.CEASED:
        if was_readmitted:
            yield "MRSO had readmitted this site, but its row still has a cessation date, which ceases it again."
        if workbooks.date_in(row.cessation) != day:
            yield f"Cessation takes effect on {rules.format_date(day)}, the processing date, not on the date given."
    elif status == Status.ALREADY_IN and row.cessation.casefold() in ("y", "yes"):
        yield "The cessation cell has no date, so the site stays in the scheme."
    elif status in (Status.PROCESSED, Status.ALREADY_IN) and any(map(str.isdecimal, row.cessation)):
        yield "The cessation cell starts with N/A, No or None, so it does not cease the site."
    elif status in rules.ERRORS and rules.asks_cessation(row.cessation):
        yield "The site has not ceased, because its row has an error."
