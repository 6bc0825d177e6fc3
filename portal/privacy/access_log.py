"""An MPRN's access log, put together from access records, stored files, the register and the audit trail."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.db.models import Max

from portal.delivery import tasks as delivery_tasks
from portal.delivery.parameters import RETENTION
from portal.market import clock
from portal.operations.models import AuditEvent, Job
from portal.privacy import file_index, mprn_sets, spool
from portal.privacy.events import Event, Use, of_records
from portal.privacy.models import AccessRecord, MprnSet
from portal.privacy.organisations import Directory, Organisation
from portal.register import descriptions
from portal.register.models import Entry
from portal.store.bulk import batched

_MOST_FILES, _MOST_BYTES = 200, 2 << 20
"""The limits on how much of the files that are not yet indexed is searched while the user waits."""
_SAME_ACT = timedelta(seconds=5)


class Line(NamedTuple):
    at: datetime
    organisation: Organisation
    actor: str
    what: str
    detail: str
    use: Use
    act: str


class AccessLog(NamedTuple):
    lines: list[Line]
    """The entries, latest first."""
    has_unread_files: bool


def for_mprn(mprn: int, first_day: date, last_day: date) -> AccessLog:
    """Return who has seen or changed an MPRN between two dates. This only reads, so it never waits for a run."""
    span = clock.day_start(first_day), clock.day_start(last_day + clock.DAY)
    # In this order, since a worker may be moving records and files into the store.
    spooled, (keys, has_unread) = spool.waiting(mprn), _in_new_files(mprn)
    of_files = [
        *AccessRecord.objects.filter(key__isnull=False, at__range=span),
        *(record for record in spooled if record.key),
    ]
    # A file can be downloaded for as long as it is kept.
    kept = clock.DAY * (max(RETENTION.on(day) for day in (first_day, clock.today())) + 1)
    keys |= mprn_sets.containing(mprn, MprnSet.objects.filter(key__isnull=False, at__range=(span[0] - kept, span[1])))
    for some in batched({str(record.key) for record in of_files} - keys, 500):
        keys |= mprn_sets.containing(mprn, MprnSet.objects.filter(key__in=some))
    records = [record for record in spooled if not record.key] + [record for record in of_files if record.key in keys]
    for some in batched(mprn_sets.containing(mprn, MprnSet.objects.filter(key=None, at__range=span)), 500):
        records += AccessRecord.objects.filter(pk__in=some)
    events = list(of_records(records))
    for kind in file_index.KINDS.values():
        for some in batched(keys, 500):
            events += kind.events(list(kind.model.unscoped.filter(key__in=some)))
    events += _changes(mprn)
    return AccessLog(_lines(mprn, [event for event in events if span[0] <= event.at < span[1]]), has_unread)


def indexed_until() -> datetime | None:
    """Return a time before which every file is indexed, or None if no purge has run.

    Each purge first indexes every file. A day is taken off, since a file's time is from before its commit.
    """
    purges = Job.unscoped.filter(name=delivery_tasks.purge.name, state=Job.State.DONE)
    last: datetime | None = purges.aggregate(last=Max("created_at"))["last"]
    return last and last - clock.DAY


def _in_new_files(mprn: int) -> tuple[set[str], bool]:
    keys, has_unread, room, since = set(), False, _MOST_BYTES, indexed_until()
    for kind in file_index.KINDS.values():
        for number, row in enumerate(kind.unindexed(since)[: _MOST_FILES + 1]):
            cost = _cost(row.name.lower(), row.size)
            if number == _MOST_FILES or cost > room:
                has_unread = True
                continue
            room -= cost
            try:
                if mprn in kind.mprns(row):
                    keys.add(row.key)
            except file_index.UNREADABLE:
                has_unread = True
    return keys, has_unread


def _cost(name: str, size: int) -> int:
    """Return the size of a message that takes as long to read as a file. A table's header must first be found."""
    if name.endswith(".xml"):
        return size
    return 100_000 + size * (50 if name.endswith((".xlsx", ".zip", ".gz")) else 1)


def _changes(mprn: int) -> Iterator[Event]:
    audit_events = list(AuditEvent.unscoped.filter(subject=str(mprn)).exclude(market=""))  # not a username

    def act_at(actor: str, at: datetime) -> str:
        """Return the name of the audited act, if any, that a user made at about a time."""
        return next((f"audit {a.pk}" for a in audit_events if a.actor == actor and abs(a.at - at) < _SAME_ACT), "")

    yield from (Event(a.at, a.actor, a.action, a.detail, act=act_at(a.actor, a.at)) for a in audit_events)
    for entry in Entry.unscoped.filter(mprn=mprn).select_related("change__load"):
        change = entry.change
        if change.load or not act_at(change.actor, change.recorded_at):
            detail = f"From {clock.spoken(entry.effective_from)}: {descriptions.stated(entry.facts)}"
            source = f". File {change.load.name}" if change.load else ""
            act = f"load {change.load.pk}" if change.load else f"change {change.pk}"
            yield Event(change.recorded_at, change.actor, "Changed the register", detail + source, act=act)


def _lines(mprn: int, events: list[Event]) -> list[Line]:
    directory = Directory(mprn, {event.actor for event in events})
    lines = [
        Line(e.at, who, e.actor, e.what, e.detail, e.use, e.act) for e in events if (who := directory.organisation(e))
    ]
    return sorted(lines, key=lambda line: line[:5], reverse=True)
