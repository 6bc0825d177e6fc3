"""MANIFEST files, which list a recipient's files so that it can prove that it has them all. The format is ours."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from django.db import transaction

from portal.delivery import publisher
from portal.delivery.models import IssuedFile, Manifest
from portal.market import spreadsheets
from portal.market.parties import OTHER_RECIPIENTS, ROI
from portal.market.wording import counted
from portal.operations import audit
from portal.register.models import Supplier
from portal.store import blobs, locks

_HEADER = ["Name", "SHA-256", "Bytes", "Type", "ID", "Issued At", "Previous Manifest"]


def content(files: Iterable[tuple[str, str, int, str, int, datetime]], previous: str | None) -> Iterator[bytes]:
    """Return a manifest's CSV. Each file is given as its columns, and `previous` is the last manifest's name."""
    return spreadsheets.csv_chunks(_HEADER, ([*file, previous] for file in files))


def issue(actor: str) -> int:
    """Issue a manifest to each recipient that has files since its last one, and return how many were issued."""
    recipients = [*Supplier.unscoped.values_list("id", "market"), *((other, ROI) for other in OTHER_RECIPIENTS)]
    return sum(_issue_one(recipient, market, actor) for recipient, market in recipients)


@transaction.atomic
def _issue_one(recipient: str, market: str, actor: str) -> bool:
    locks.lock(publisher.LOCK)  # or a file could take an ID before this manifest's, and be in neither it nor the next
    last = Manifest.objects.filter(file__recipient=recipient).select_related("file").order_by("pk").last()
    files = IssuedFile.unscoped.filter(recipient=recipient, id__gt=last.pk if last else 0).order_by("id")
    if not (count := files.count()):
        return False
    listed = files.values_list("name", "sha256", "size", "type", "id", "issued_at").iterator()
    blob = blobs.write(content(listed, last.file.name if last else None))
    description = f"{counted(count, 'file')} {'since the previous manifest' if last else 'so far'}"
    (file,) = publisher.publish([publisher.Draft("MANIFEST", recipient, blob, description, "csv", market)])
    Manifest.objects.create(file=file)
    audit.record(actor, "Issued a manifest", file.name, market=market)
    return True
