"""The collection of issued files. The web, the API and SFTP all list files and record downloads through here."""

import uuid
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from boltons.fileutils import atomic_save
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.access import roles
from portal.access.scope import Scope
from portal.delivery.models import DownloadedRange, IssuedFile
from portal.market import clock
from portal.market.parties import OTHER_RECIPIENTS, ROI
from portal.market.pipe import Pipe
from portal.operations import audit
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import locks

DOWNLOADED, DOWNLOADED_PART, BROKE_OFF = "Downloaded a file", "Downloaded part of a file", "Had a download break off"
"""The audit trail's actions."""


def retained(scope: Scope) -> QuerySet[IssuedFile]:
    return IssuedFile.objects.visible_to(scope).filter(purged_at=None)


def recipients(scope: Scope) -> list[str]:
    """Return the recipients whose files a scope can see."""
    supplier_ids = list(Supplier.objects.visible_to(scope).values_list("id", flat=True))
    return [*supplier_ids, *OTHER_RECIPIENTS] if scope.is_staff and ROI in scope.markets else supplier_ids


def _receives(file: IssuedFile, scope: Scope) -> bool:
    """Return whether a scope that sees a file is its recipient. SEMO and EirGrid have no users, so staff are."""
    return scope.is_supplier or (scope.role in roles.STAFF and file.recipient in OTHER_RECIPIENTS)


def record_start(files: Sequence[IssuedFile], scope: Scope, channel: str, part: range | None = None) -> None:
    """Record a download of some files, or of part of one, in the audit trail before any of it is sent."""
    action, detail = (DOWNLOADED_PART, f", bytes {part[0]}-{part[-1]}") if part else (DOWNLOADED, "")
    audit.record_each(scope.actor, action, [(file.name, file.market) for file in files], f"By {channel}{detail}")


@transaction.atomic
def record_whole(files: Sequence[IssuedFile], scope: Scope) -> None:
    """Mark as collected the files that have been sent whole, if they went to their recipient."""
    mark_collected([file.pk for file in files if _receives(file, scope)], timezone.now())


@transaction.atomic
def record_download(files: Sequence[IssuedFile], scope: Scope, channel: str) -> None:
    """Record a download that has both started and ended."""
    record_start(files, scope, channel)
    record_whole(files, scope)


@transaction.atomic
def record_parts(file: IssuedFile, parts: Iterable[range], scope: Scope, *, broke_off: bool) -> None:
    """Record the ranges of a file that a download sent, so that a later one can finish collecting it.

    Nobody knows how much of a broken download arrived, so it is never credited with the file's last byte.
    """
    for part in parts:
        sent = range(part.start, min(part.stop, file.size - broke_off))
        if sent == range(file.size):
            record_whole([file], scope)
        elif sent and _receives(file, scope):
            add_range(file, scope.actor, sent, timezone.now())


def record_break(files: Sequence[IssuedFile], scope: Scope, channel: str) -> None:
    audit.record_each(scope.actor, BROKE_OFF, [(file.name, file.market) for file in files], f"By {channel}")


def add_range(file: IssuedFile, actor: str, part: range, at: datetime) -> None:
    """Store a range that the recipient fetched, and mark the file as collected once one user has had every byte."""
    if file.collected_at:
        return
    locks.lock(f"delivery:parts:{file.pk}")  # the last two may come at once
    DownloadedRange.objects.create(file=file, actor=actor, start=part.start, stop=part.stop)
    covered = 0
    for fetched in DownloadedRange.objects.filter(file=file, actor=actor).order_by("start"):
        if fetched.start <= covered:
            covered = max(covered, fetched.stop)
    if covered == file.size:
        mark_collected([file.pk], at)


def mark_collected(file_ids: Sequence[int], at: datetime) -> None:
    if IssuedFile.unscoped.filter(pk__in=file_ids, collected_at=None).update(collected_at=at):
        DownloadedRange.objects.filter(file__in=file_ids).delete()


def acknowledge(file: IssuedFile, scope: Scope) -> None:
    if not _receives(file, scope):
        raise Refusal(f"Only its recipient, {file.recipient}, can acknowledge {file.name}.")
    mark_acknowledged(file, scope.actor, timezone.now())


@transaction.atomic
def mark_acknowledged(file: IssuedFile, actor: str, at: datetime) -> None:
    if IssuedFile.unscoped.filter(pk=file.pk, acknowledged_at=None).update(acknowledged_at=at):
        mark_collected([file.pk], at)
        audit.record(actor, "Acknowledged a file", file.name, market=file.market, at=at)


def zipped(files: Sequence[IssuedFile]) -> Iterator[bytes]:
    """Yield a zip of some files in chunks, made as it is sent."""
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
    """Copy a recipient's retained files into a folder, each atomically, and return how many there were."""
    recipient = recipient.upper()
    if recipient not in OTHER_RECIPIENTS and not Supplier.objects.visible_to(scope).filter(pk=recipient).exists():
        raise Refusal(f"{recipient!r} is not a known supplier ID. Give one, or {' or '.join(OTHER_RECIPIENTS)}.")
    folder.mkdir(parents=True, exist_ok=True)
    files = list(retained(scope).filter(recipient=recipient).order_by("id"))
    for file in files:
        with atomic_save(folder / file.name, part_file=f".{file.name}.{uuid.uuid4().hex}") as copy:
            copy.writelines(file.chunks())
    audit.record(scope.actor, "Copied files out", recipient, f"{len(files):,} files")
    return len(files)
