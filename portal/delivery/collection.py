"""Fetching files. The web, the API and SFTP all list them and record downloads through here."""

import os
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from django.db.models import Q, QuerySet

from portal.access import roles
from portal.access.scope import Scope
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import OTHER_RECIPIENTS, ROI
from portal.market.pipe import Pipe
from portal.operations import audit
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks, put_off

_PART = "Downloaded part of a file"
_MARKS = "marks on files"


def retained(scope: Scope) -> QuerySet[IssuedFile]:
    return IssuedFile.objects.visible_to(scope).filter(purged_at=None)


def recipients(scope: Scope) -> list[str]:
    """Those whose files a scope reaches."""
    supplier_ids = list(Supplier.objects.visible_to(scope).values_list("id", flat=True))
    return [*supplier_ids, *OTHER_RECIPIENTS] if scope.is_staff and ROI in scope.markets else supplier_ids


def _receives(file: IssuedFile, scope: Scope) -> bool:
    """Of a file in the scope. SEMO and EirGrid have no users, so staff collect for them."""
    return scope.is_supplier or (scope.role in roles.STAFF and file.recipient in OTHER_RECIPIENTS)


def record_download(files: Sequence[IssuedFile], scope: Scope, channel: str) -> None:
    """A look by staff is recorded too, but only its recipient collects a file."""
    theirs = [file.pk for file in files if _receives(file, scope) and not file.collected_at]
    named = [(file.name, file.market) for file in files]
    put_off.do(_store_download, _MARKS if theirs else "", actor=scope.actor, channel=channel, named=named, ids=theirs)


def _store_download(at: datetime, actor: str, channel: str, named: list[tuple[str, str]], ids: list[int]) -> None:
    audit.record_each(actor, "Downloaded a file", named, f"By {channel}", at=at)
    IssuedFile.unscoped.filter(pk__in=ids, collected_at=None).update(collected_at=at)


def record_part(file: IssuedFile, part: range, scope: Scope, channel: str) -> None:
    """A file that is fetched in ranges is collected once one user has had every byte."""
    detail = f"By {channel}, bytes {part[0]}-{part[-1]}"
    put_off.do(_store_part, file_id=file.pk, actor=scope.actor, detail=detail, is_theirs=_receives(file, scope))


def _store_part(at: datetime, file_id: int, actor: str, detail: str, is_theirs: bool) -> None:
    locks.lock(f"delivery:parts:{file_id}")  # the last two may come at once
    file = IssuedFile.unscoped.get(pk=file_id)
    audit.record_at(at, actor, _PART, file.name, detail, file.market)
    if file.collected_at or not is_theirs:
        return
    details = AuditEvent.unscoped.filter(subject=file.name, action=_PART, actor=actor).values_list("detail")
    had = 0
    for first, last in sorted([int(end) for end in text.split()[-1].split("-")] for (text,) in details):
        if first <= had:
            had = max(had, last + 1)
    if had == file.size:
        IssuedFile.unscoped.filter(pk=file.pk, collected_at=None).update(collected_at=at)


def acknowledge(file: IssuedFile, scope: Scope) -> None:
    if not _receives(file, scope):
        raise Refusal(f"Only {file.recipient} can acknowledge {file.name}.")
    put_off.do(_store_acknowledgement, _MARKS, actor=scope.actor, ids=[file.pk])


def _store_acknowledgement(at: datetime, actor: str, ids: list[int]) -> None:
    for file in IssuedFile.unscoped.filter(pk__in=ids):
        row = IssuedFile.unscoped.filter(pk=file.pk)
        if row.filter(acknowledged_at=None).update(acknowledged_at=at):
            row.filter(collected_at=None).update(collected_at=at)
            audit.record_at(at, actor, "Acknowledged a file", file.name, market=file.market)


class Marks:
    """Which files are collected and acknowledged, counting the marks that are put off. Make it before the query."""

    def __init__(self) -> None:
        self._collected: dict[int, datetime] = {}
        self._acknowledged: dict[int, datetime] = {}
        for function, at, given in reversed(put_off.waiting(_MARKS)):  # the earliest stands
            self._collected |= dict.fromkeys(given["ids"], at)
            if function is _store_acknowledgement:
                self._acknowledged |= dict.fromkeys(given["ids"], at)
        self.uncollected = Q(collected_at=None) & ~Q(pk__in=list(self._collected))
        self.unacknowledged = Q(acknowledged_at=None) & ~Q(pk__in=list(self._acknowledged))

    def put_on(self, file: IssuedFile) -> IssuedFile:
        file.collected_at = file.collected_at or self._collected.get(file.pk)
        file.acknowledged_at = file.acknowledged_at or self._acknowledged.get(file.pk)
        return file


def zipped(files: Sequence[IssuedFile]) -> Iterator[bytes]:
    """A zip of some files, made as it is sent."""
    pipe = Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            entry = zipfile.ZipInfo(file.name, file.issued_at.astimezone(clock.IRELAND).timetuple()[:6])
            entry.compress_type, entry.file_size = zipfile.ZIP_DEFLATED, file.size
            with archive.open(entry, "w") as member:
                for chunk in file.chunks():
                    member.write(chunk)
                    yield pipe.drain()
    yield pipe.drain()


def copy_out(recipient: str, folder: Path, scope: Scope) -> int:
    """Copies a recipient's retained files into a folder. Each appears there whole."""
    recipient = recipient.upper()
    if recipient not in OTHER_RECIPIENTS and not Supplier.objects.visible_to(scope).filter(pk=recipient).exists():
        raise Refusal(f"{recipient!r} is not a known supplier ID, {' or '.join(OTHER_RECIPIENTS)}.")
    folder.mkdir(parents=True, exist_ok=True)
    files = list(retained(scope).filter(recipient=recipient).order_by("id"))
    for file in files:
        draft = folder / f".{file.name}.{os.getpid()}"
        try:
            with draft.open("wb") as copy:
                copy.writelines(file.chunks())
            draft.replace(folder / file.name)
        finally:
            draft.unlink(missing_ok=True)
    audit.record(scope.actor, "Copied files out", recipient, f"{len(files):,} files")
    return len(files)
