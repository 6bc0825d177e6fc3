"""Fetching files. The web, the API and SFTP all list them and record downloads through here."""

import os
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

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
from portal.store import locks

_PART = "Downloaded part of a file"


def retained(scope: Scope) -> QuerySet[IssuedFile]:
    return IssuedFile.objects.visible_to(scope).filter(purged_at=None)


def recipients(scope: Scope) -> list[str]:
    """Those whose files a scope reaches."""
    supplier_ids = list(Supplier.objects.visible_to(scope).values_list("id", flat=True))
    return [*supplier_ids, *OTHER_RECIPIENTS] if scope.is_staff and ROI in scope.markets else supplier_ids


def _receives(file: IssuedFile, scope: Scope) -> bool:
    """Of a file in the scope. SEMO and EirGrid have no users, so staff collect for them."""
    return scope.is_supplier or (scope.role in roles.STAFF and file.recipient in OTHER_RECIPIENTS)


@transaction.atomic
def record_download(files: Sequence[IssuedFile], scope: Scope, channel: str) -> None:
    """A look by staff is recorded too, but only its recipient collects a file."""
    audit.record_each(scope.actor, "Downloaded a file", [(file.name, file.market) for file in files], f"By {channel}")
    theirs = [file.pk for file in files if _receives(file, scope)]
    IssuedFile.unscoped.filter(pk__in=theirs, collected_at=None).update(collected_at=timezone.now())


@transaction.atomic
def record_part(file: IssuedFile, part: range, scope: Scope, channel: str) -> None:
    """A file that is fetched in ranges is collected once one user has had every byte."""
    locks.lock(f"delivery:parts:{file.pk}")  # the last two may come at once
    audit.record(scope.actor, _PART, file.name, f"By {channel}, bytes {part[0]}-{part[-1]}", market=file.market)
    if file.collected_at or not _receives(file, scope):
        return
    details = AuditEvent.unscoped.filter(subject=file.name, action=_PART, actor=scope.actor).values_list("detail")
    had = 0
    for first, last in sorted([int(end) for end in text.split()[-1].split("-")] for (text,) in details):
        if first <= had:
            had = max(had, last + 1)
    if had == file.size:
        IssuedFile.unscoped.filter(pk=file.pk, collected_at=None).update(collected_at=timezone.now())


@transaction.atomic
def acknowledge(file: IssuedFile, scope: Scope) -> None:
    if not _receives(file, scope):
        raise Refusal(f"Only {file.recipient} can acknowledge {file.name}.")
    now, row = timezone.now(), IssuedFile.unscoped.filter(pk=file.pk)
    if row.filter(acknowledged_at=None).update(acknowledged_at=now):
        row.filter(collected_at=None).update(collected_at=now)
        audit.record(scope.actor, "Acknowledged a file", file.name, market=file.market)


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
