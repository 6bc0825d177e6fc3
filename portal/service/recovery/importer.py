"""The import of recovered files. Each is imported in its own transaction, so that a recovery can be repeated."""

import csv
import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path

from django.db import DataError, IntegrityError, transaction
from django.utils import timezone
from isal import igzip
from lxml import etree

from portal.delivery import formats, labels, publisher
from portal.delivery.models import IssuedFile, LostFile
from portal.market import clock
from portal.market.parties import OTHER_RECIPIENTS, ROI
from portal.market.wording import counted
from portal.operations import audit, cutover, restores
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.service.recovery import copies, handlers
from portal.service.recovery.copies import Copy
from portal.service.recovery.handlers import Recovery
from portal.service.verification import MALFORMED
from portal.store import blobs, locks

_BEGINNINGS = {
    "pdf": rb"%PDF",
    "xlsx": rb"\xd0\xcf\x11\xe0|PK",
    "csv": rb"[^\x00<]{8}",
    "xml": rb"<",
    "parquet": rb"PAR1",
    "zip": rb"PK",
}
_ENDINGS = {"parquet": rb"PAR1\Z", "zip": rb"\APK\x05\x06"}
_ALTERED = (IntegrityError, DataError, ArithmeticError, ValueError, LookupError, etree.XMLSyntaxError, csv.Error)
_NOT_TO_HAND = "A manifest lists this file, but it is not in the store or the folder. Ask its recipient for a copy."


@dataclass
class Report:
    taken: set[str] = field(default_factory=set)
    listed_already: set[str] = field(default_factory=set)
    untaken: dict[str, str] = field(default_factory=dict)
    """The reason why each other file was not imported, by its name."""

    @property
    def summary(self) -> str:
        sentences = [f"{counted(len(self.taken), 'file was', 'files were')} recovered."]
        if self.listed_already:
            sentences.append(f"{counted(len(self.listed_already), 'file was', 'files were')} already in the portal.")
        if self.untaken:
            sentences.append(f"{counted(len(self.untaken), 'file')} could not be recovered.")
        else:
            sentences.append("No files were left out.")
        return " ".join(sentences)

    @property
    def causes(self) -> list[str]:
        return [f"{name}: {cause}" for name, cause in sorted(self.untaken.items())]


def recover(folder: Path, actor: str, progress: Progress = no_progress) -> Report:
    """Import the issued files in a folder that the store lacks, and report those that cannot be imported."""
    if not (restore := restores.latest()):
        raise Refusal("This store was never restored from a back-up, so there are no files to recover.")
    if not cutover.is_live():
        raise Refusal(
            "The back-up was made before go-live. If the lost store had gone live, run `go_live` again first."
        )
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder.")
    contents = copies.find(folder)
    importer = _Importer(Recovery(actor, contents.copies))
    importer.take_all(progress)
    report = importer.report
    for name in importer.recovery.once(_manifested).keys() - {copy.name for copy in contents.copies}:
        with suppress(ValueError):
            if not _listed(copy := Copy(name, folder)):
                contents.copies.append(copy)
                report.untaken[name] = _NOT_TO_HAND
    for copy in contents.copies:
        if copy.name in report.untaken and not _listed(copy):
            facts = {"market": _market(copy.recipient), "obstacle": report.untaken[copy.name]}
            LostFile.unscoped.update_or_create(name=copy.name, defaults=facts)
    report.untaken |= contents.strays
    for path, header in contents.unlabelled.items():
        if header.written_at >= restore.backed_up_at and not _is_listed_blob(path, header):
            report.untaken[str(path.relative_to(folder))] = (
                f"There is no record that this {header.type} for {header.recipient}, written at "
                f"{clock.timestamp(header.written_at)}, was issued. If {header.recipient} has it, recover that copy."
            )
    if not report.taken and not report.listed_already:
        raise Refusal(f"No files could be recovered from {folder}.", report.causes)
    return report


class _Importer:
    def __init__(self, recovery: Recovery) -> None:
        self.recovery, self.report = recovery, Report()

    def take_all(self, progress: Progress) -> None:
        """Import messages in the order in which they were written.

        A withdrawal has no time, and goes as soon as it can.
        """
        new = [copy for copy in self.recovery.copies if not self._is_known(copy)]
        early = {file_type for file_type, kind in handlers.HANDLERS.items() if kind.makes_way}
        withdrawals = self._take_what_can_be(sorted((copy for copy in new if copy.type in early), key=_order))
        left, tried_at = [], len(self.report.taken)
        for done, copy in enumerate(sorted((copy for copy in new if copy.type not in early), key=_order)):
            progress(done, len(new))
            is_taken = self._take(copy)
            if not is_taken and withdrawals and len(self.report.taken) > tried_at:
                withdrawals, tried_at = self._take_what_can_be(withdrawals), len(self.report.taken)
                is_taken = self._take(copy)
            if not is_taken:
                left.append(copy)
        self._take_what_can_be(withdrawals + left)

    def _take_what_can_be(self, waiting: list[Copy]) -> list[Copy]:
        while len(left := [copy for copy in waiting if not self._take(copy)]) < len(waiting):
            waiting = left
        return left

    def _is_known(self, copy: Copy) -> bool:
        if not (listed := _listed(copy)):
            return False
        with suppress(*MALFORMED):
            if listed.sha256 == (copy.label.sha256 if copy.label else copy.sha256()):
                self.report.listed_already |= {copy.name} - self.report.taken
                return True
        self.report.untaken[copy.name] = "The portal already has a different file with this name."
        return True

    def _take(self, copy: Copy) -> bool:
        try:
            with transaction.atomic():
                locks.lock("recovery")
                if self._is_known(copy):
                    return True
                self._list(copy)
        except Refusal as refusal:
            self.report.untaken[copy.name] = refusal.message
            return False
        self.report.taken.add(copy.name)
        self.report.untaken.pop(copy.name, None)
        return True

    def _list(self, copy: Copy) -> None:
        if not (market := _market(copy.recipient)):
            raise Refusal(f"{copy.recipient} is not a known supplier. Reload the suppliers, then try again.")
        if copy.number >= restores.floor():
            raise Refusal("Another installation issued this file: its number is from after this store's restore.")
        try:
            sha256 = copy.sha256()
        except MALFORMED as error:
            raise Refusal(f"The file cannot be read: {getattr(error, 'strerror', None) or error}.") from None
        if sha256 != (copy.label.sha256 if copy.label else self.recovery.once(_manifested).get(copy.name, sha256)):
            raise Refusal(f"The file does not match the checksum in its {'label' if copy.label else 'manifest'}.")
        blob = blobs.write(blobs.pieces(copy.open()))
        try:
            _refuse_unless_whole(copy)
            self._store(copy, blob, market)
        except (Refusal, *_ALTERED) as error:
            blobs.path(blob.key).unlink()
            cause = str(error).partition("\n")[0]  # PostgreSQL adds lines of detail
            raise (
                error if isinstance(error, Refusal) else Refusal(f"The file has changed since it was issued: {cause}.")
            ) from None

    def _store(self, copy: Copy, blob: blobs.Blob, market: str) -> None:
        if kind := handlers.HANDLERS.get(copy.type):
            kind.hold()
        locks.lock(publisher.LOCK)
        description = copy.label.description.removeprefix("Recovered. ") if copy.label else ""
        file = IssuedFile.unscoped.create(
            recipient=copy.recipient,
            market=market,
            type=copy.type,
            name=copy.name,
            dated=copy.dated,
            sequence=0,
            description=f"Recovered. {description}".strip()[:200],
            issued_at=_issued_at(copy) or timezone.now(),
            **blob._asdict(),
        )
        facts = {"market": market, "file": file, "is_only_listed": kind is None, "obstacle": ""}
        if kind:
            kind.restore(file, self.recovery)
        elif copy.type in handlers.FLAGGERS and (flag := handlers.FLAGGERS[copy.type](file)):
            facts |= {"flag": flag.text, "was_sent_again": flag.is_sent_again}
        LostFile.unscoped.update_or_create(name=copy.name, defaults=facts)
        audit.record(self.recovery.actor, "Recovered a file", file.name, market=market)
        labels.write_on_commit([file])


def _listed(copy: Copy) -> IssuedFile | None:
    return IssuedFile.unscoped.filter(recipient=copy.recipient, name=copy.name).first()


def _is_listed_blob(path: Path, header: copies.Header) -> bool:
    with suppress(*MALFORMED):
        sha256 = copies.checksum(igzip.open(path, "rb"))
        return IssuedFile.unscoped.filter(recipient=header.recipient, type=header.type, sha256=sha256).exists()
    return False


def _market(recipient: str) -> str:
    if recipient in OTHER_RECIPIENTS:
        return ROI
    return Supplier.unscoped.filter(pk=recipient).values_list("market", flat=True).first() or ""


def _issued_at(copy: Copy) -> datetime | None:
    if copy.label:
        return datetime.fromisoformat(copy.label.issued_at)
    return copy.header.written_at if copy.header else None


def _order(copy: Copy) -> tuple[bool, float, int, object, int]:
    written = copy.header.written_at.timestamp() if copy.header else 0
    return not written, written, copy.label.file_id if copy.label else 0, copy.dated, copy.number


def _manifested(among: Iterable[Copy]) -> dict[str, str]:
    """Return the checksum of each file that a manifest among the copies lists, by name."""
    manifests = (copy for copy in among if copy.type == "MANIFEST")
    return {row["Name"]: row["SHA-256"] for copy in manifests for row in copy.rows() if {"Name", "SHA-256"} <= {*row}}


def _refuse_unless_whole(copy: Copy) -> None:
    with copy.open() as content:
        if not re.match(_BEGINNINGS[copy.extension], content.read(8)):
            raise ValueError(f"it does not begin as a .{copy.extension} file does")
    schema = _schema(copy.type)
    if bool(schema) != (copy.extension == "xml"):
        raise ValueError(f"a {copy.type} is not a .{copy.extension} file")
    if schema:
        if not copy.header or (copy.header.type, copy.header.recipient) != (copy.type, copy.recipient):
            raise ValueError(f"its header is not that of a {copy.type} for {copy.recipient}")
        with copy.open() as content:
            for _, element in etree.iterparse(content, tag="MPRNLevelInfo", schema=schema, no_network=True):
                element.clear()
    elif copy.extension in _ENDINGS:
        with copy.open() as content:
            tail = b"".join(deque(blobs.pieces(content), 2))
        if not re.search(_ENDINGS[copy.extension], tail[-22:], re.DOTALL):
            raise ValueError("it was cut short")
    elif copy.extension == "csv":
        with copy.open() as content:
            *_, last = blobs.pieces(content)
        if not last.endswith(b"\n"):
            raise ValueError("it stops in the middle of a row")


@cache
def _schema(file_type: str) -> etree.XMLSchema | None:
    path = formats.schema_paths().get(file_type)
    return etree.XMLSchema(etree.parse(path)) if path else None
