"""What a store holds, in a form that two trials can be compared by."""

import hashlib
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import models
from lxml import etree

from cssp.files import encryption, workbooks
from cssp.suspensions import participants
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.notices.models import Notice
from portal.operations.models import AuditEvent, Email
from portal.privacy import file_index
from portal.privacy.models import AccessRecord, MprnSet
from portal.service.backups import BACKED_UP

State = dict[str, Counter[str]]

APPS = ("intake", "register", "rates", "exports", "settlement", "cssp", "unmetered")
BY_CHANCE = {"key", "sha256", "size", "sealed", "job_id", "register_revision", "consignments", "before", "after"}
BY_CHANCE |= {"revision", "from_revision", "to_revision", "value_revision", "checksum"}
"""Random names and encryptions, and the IDs of rows, in journals too, which PostgreSQL skips after a rollback."""
FIGURES = ("exports.SiteDay", "exports.IssuedRegister", "exports.Move", "unmetered.Bill", "cssp.CreditLine")
AS_OF_THEIR_DAY = ("DOM_CUST", "COMM_CUST", "CSSP-QH", "CSSP-CREDIT", "MANIFEST")
"""They bear the date on which they are issued, so a late one differs."""

_STAMPS = re.compile(
    rb'(MarketTimestamp|TxRefNbr)="[^"]*"|/(Creation|Mod)Date \([^)]*\)|/ID\s*\[[^]]*\]|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d'
)


def whole(with_disk: bool) -> State:
    """Every row of market data, every file's name and content, and the kinds of event in the audit trail."""
    found = {model._meta.label: _rows(model) for app in APPS for model in apps.get_app_config(app).get_models()}
    files = IssuedFile.unscoped.all()
    found["file names"] = counted(files.values_list("name"))
    found["messages"] = counted((f.type, f.recipient, f.purged_at is None and _digest(f)) for f in files)
    found["audit trail"] = counted(AuditEvent.unscoped.exclude(action=BACKED_UP).values_list("actor", "action"))
    found["notices"] = counted(Notice.unscoped.values_list("supplier_id", "kind", "text"))
    found["emails"] = counted((to, text.count("\n")) for to, text in Email.objects.values_list("addresses", "text"))
    found["looks"] = counted(AccessRecord.objects.values_list("request"))
    file_index.index()  # as beat soon would: a purge on a full disk goes on without indexing, so that it frees space
    found["MPRNs of looks and files"] = counted(MprnSet.objects.values_list("lowest", "highest", "packed"))
    if with_disk:
        found["files on the disk"] = Counter(path.suffix for path in settings.FILES_DIR.glob("??/*"))
    return found


def figures() -> State:
    """What must not depend on the day of issue. Late site-days share files, so each is counted by itself."""
    found = {label: _rows(apps.get_model(label)) for label in FIGURES}
    found["messages"] = Counter()
    for file in IssuedFile.unscoped.filter(purged_at=None).exclude(type__in=AS_OF_THEIR_DAY):
        parts: list[Any] = [_digest(file)]
        if file.type in ("344", "345"):
            parts = [_short(etree.tostring(e, with_tail=False)) for e in etree.XML(file.read()).xpath("//*[@MPRN]")]
        found["messages"] += counted((file.type, file.recipient, part) for part in parts)
    return found


def differences(expected: State, found: State) -> list[str]:
    return [
        f"{name}: {rows.total():,} {what}, such as {next(iter(rows))[:300]}"
        for name in expected
        for what, rows in (("lost", expected[name] - found[name]), ("too many", found[name] - expected[name]))
        if rows
    ]


def unverified() -> list[str]:
    try:
        call_command("verify", stdout=io.StringIO())
    except CommandError as error:
        return [f"verify: {error}"]
    return []


def _rows(model: type[models.Model]) -> Counter[str]:
    names = [field.attname for field in model._meta.concrete_fields if not _is_by_chance(field)]
    return counted(model._base_manager.values_list(*names)) if names else Counter(rows=model._base_manager.count())


def _is_by_chance(field: Any) -> bool:
    target = field.target_field if field.is_relation else field
    return field.name in BY_CHANCE or isinstance(target, models.AutoField | models.DateTimeField)


def counted(rows: Iterable[tuple[Any, ...]]) -> Counter[str]:
    return Counter(" ".join(map(_text, row)) for row in rows)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return str(sorted((key, _text(item)) for key, item in value.items()))
    return _short(value) if isinstance(value, bytes | memoryview) else str(value)


def _short(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache  # `verify` shows that the bytes have not changed since
def _digest(file: IssuedFile) -> str:
    content = file.read()
    if file.type == "CSSP-STATUS":
        password = participants.current_password(participants.supplier_for(file.recipient, SERVER))
        content = repr(workbooks.read(encryption.decrypt(content, participants.unseal(password)))).encode()
    if file.name.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
    if file.type == "MANIFEST":  # the rest of a row is by chance
        content = b" ".join(sorted(row.partition(b",")[0] for row in content.splitlines()))
    return _short(_STAMPS.sub(b"", content))
