"""Verification of files against their checksums, and of the store against the files. Each app adds its checks."""

import csv
import hashlib
import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import InvalidOperation
from itertools import zip_longest
from typing import Any, TypeVar

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.models import Exists, Model, OuterRef, QuerySet
from isal import isal_zlib
from lxml import etree

from portal.delivery.models import IssuedFile, LostFile
from portal.intake.models import Load
from portal.market.wording import counted
from portal.plugins import Registry
from portal.refusal import Refusal
from portal.store import blobs
from portal.store.blobs import Stored

R = TypeVar("R", bound=Model)

MAX_LISTED = 200
UNREADABLE: tuple[type[Exception], ...] = (OSError, EOFError, isal_zlib.error)  # type: ignore[assignment]
MALFORMED = (*UNREADABLE, etree.XMLSyntaxError, ValueError, LookupError, InvalidOperation, csv.Error)


@dataclass
class Findings:
    """The input and the result of one check. The portal may be at work while the check runs."""

    title: str
    since: datetime | None
    """If given, only what was issued or loaded from then on is checked."""
    checked: int = 0
    count: int = 0
    faults: list[str] = field(default_factory=list)

    def fault(self, text: str) -> None:
        self.count += 1
        if self.count <= MAX_LISTED:
            self.faults.append(text)

    def compare(self, place: str, *facts: tuple[str, Any, Any]) -> None:
        """Record a fault for each fact whose value in the file differs from that in the store.

        Each fact is a name and the two values. For two lists, the first items that differ are reported.
        """
        self.checked += 1
        for name, in_file, stored in facts:
            if in_file != stored:
                if isinstance(in_file, list):
                    in_file, stored = next(pair for pair in zip_longest(in_file, stored) if pair[0] != pair[1])
                self.fault(f"{place}: {name} is {_plain(in_file)} in the file, but {_plain(stored)} in the store.")

    def files(self, *types: str) -> QuerySet[IssuedFile]:
        """Return the retained files of some types, except those that were recovered without their rows."""
        only_listed = LostFile.unscoped.filter(is_only_listed=True, file=OuterRef("pk"))
        files = IssuedFile.unscoped.filter(~Exists(only_listed), type__in=types, purged_at=None).order_by("id")
        return files.filter(issued_at__gte=self.since) if self.since else files

    def against(
        self,
        types: Sequence[str],
        rows: QuerySet[R],
        link: str,
        compare: Callable[[IssuedFile, list[R]], None],
        *other_links: str,
    ) -> None:
        """Call `compare` with each retained file of some types, and the rows whose field `link` points to it."""
        last = 0
        while files := list(self.files(*types).filter(pk__gt=last)[:500]):
            last, pointing = files[-1].pk, defaultdict(list)
            for name in (link, *other_links):
                for row in rows.filter(**{f"{name}__in": files}):
                    pointing[getattr(row, f"{name}_id")].append(row)
            for file in files:
                if theirs := pointing[file.pk]:
                    self.read(file, compare, theirs)
                else:
                    self.fault(f"{file.name} has no record in the store.")

    def read(self, file: IssuedFile, reader: Callable[..., None], *arguments: Any) -> bool:
        """Call `reader` on a file, and return whether the file could be read.

        A file that cannot be read is a fault, unless it was just purged.
        """
        try:
            reader(file, *arguments)
        except MALFORMED as error:
            if IssuedFile.unscoped.filter(pk=file.pk, purged_at=None).exists():
                self.fault(f"{file.name} cannot be compared with the store: {error}.")
            return False
        return True


def _plain(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else "absent" if value in (None, "") else str(value)


Check = Callable[[Findings], None]
CHECKS: Registry[Check] = Registry("verification")


def check(title: str) -> Callable[[Check], Check]:
    """Register a check, `function(findings)`. The title says what it counts."""
    return lambda function: CHECKS.register(title, function)


def verify(since: datetime | None = None) -> Iterator[Findings]:
    for title, function in CHECKS.items():
        function(findings := Findings(title, since))
        yield findings


def refuse_if_faulty(results: list[Findings]) -> None:
    if count := sum(findings.count for findings in results):
        faults = [fault for findings in results for fault in findings.faults]
        more = [f"{counted(count - len(faults), 'more fault is', 'more faults are')} not listed."] * (
            count > len(faults)
        )
        raise Refusal(f"The check found {counted(count, 'fault')}.", faults + more)


def elements(file: IssuedFile, tag: str) -> Iterator[etree._Element]:
    """Yield a message's elements with a tag. Each is freed when the next is read."""
    with file.open() as content:
        for _, element in etree.iterparse(content, tag=tag, resolve_entities=False):
            yield element
            element.clear()
            while (parent := element.getparent()) is not None and element.getprevious() is not None:
                del parent[0]


def body(file: IssuedFile) -> etree._Element:
    """Return the body of a small message."""
    return etree.fromstring(file.read(), etree.XMLParser(resolve_entities=False))[1]


def csv_rows(file: IssuedFile) -> Iterator[dict[str, str]]:
    with io.TextIOWrapper(file.open(), "utf-8-sig", newline="") as text:
        yield from csv.DictReader(text, restval="")


def kept_files() -> Iterator[QuerySet[Any]]:
    """Yield, for each model that owns files, the rows whose file should be on disk."""
    for model in apps.get_models():
        if issubclass(model, Stored):
            rows: QuerySet[Any] = model._base_manager.all()
            yield rows.filter(purged_at=None) if hasattr(model, "purged_at") else rows


@check("Files against their checksums")
def checksums(findings: Findings) -> None:
    for rows in kept_files():
        if findings.since and (dated := {IssuedFile: "issued_at", Load: "received_at"}.get(rows.model)):
            rows = rows.filter(**{f"{dated}__gte": findings.since})
        last = 0
        while batch := list(rows.filter(pk__gt=last).order_by("pk")[:2000]):
            last = batch[-1].pk
            for row in batch:
                findings.checked += 1
                if (wrong := _wrong_with(row)) and rows.filter(pk=row.pk).exists():
                    name = getattr(row, "name", f"{row._meta.verbose_name} {row.pk}")
                    findings.fault(f"{name} ({blobs.path(row.key)}) {wrong}.")


def _wrong_with(row: Stored) -> str:
    digest, size = hashlib.sha256(), 0
    try:
        for chunk in row.chunks():
            digest.update(chunk)
            size += len(chunk)
    except FileNotFoundError:
        return "is missing"
    except UNREADABLE as error:
        return f"cannot be read: {error}"
    return "" if (digest.hexdigest(), size) == (row.sha256, row.size) else "does not match its checksum"


@check("Tables that the database keeps final")
def guards(findings: Findings) -> None:
    """Check that each table with final rows still has both its triggers, which a rebuild on SQLite would drop."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
            if connection.vendor == "sqlite"
            else "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D'"
        )
        present = {name for (name,) in cursor.fetchall()}
    for table in _guarded_tables():
        findings.checked += 1
        if not {f"{table}_no_update", f"{table}_no_delete"} <= present:
            findings.fault(f"{table} has lost the triggers that stop its rows from being changed or deleted.")


def _guarded_tables() -> list[str]:
    migrations = MigrationLoader(None).disk_migrations.values()
    steps = (step for migration in migrations for step in migration.operations)
    guarded = {getattr(step, "hints", {}).get("final_table", "") for step in steps}
    return sorted(guarded.intersection(connection.introspection.table_names()))
