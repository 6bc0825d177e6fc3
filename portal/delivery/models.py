from django.db import models
from django.dispatch import Signal
from django.utils import timezone

from portal.access.scope import Scoped
from portal.market import spreadsheets
from portal.operations.models import MarketScoped
from portal.store.blobs import Stored

purging = Signal()
"""A signal that is sent with `now` and `actor` as the purge begins, while every file is still there."""


class IssuedFile(Scoped, Stored):
    """A file for one recipient. Its bytes never change, and its ID rises in the order in which files appear."""

    recipient = models.CharField(max_length=7)
    market = models.CharField(max_length=3)
    type = models.CharField(max_length=20)
    name = models.CharField(max_length=80)
    dated = models.DateField()
    sequence = models.PositiveIntegerField()
    description = models.CharField(max_length=200, blank=True)
    issued_at = models.DateTimeField(default=timezone.now, db_index=True)
    collected_at = models.DateTimeField(null=True)
    """When its last byte was first sent to its recipient, or the recipient acknowledged it."""
    acknowledged_at = models.DateTimeField(null=True)
    purged_at = models.DateTimeField(null=True)

    supplier_field = "recipient"
    market_field = "market"

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recipient", "name"], name="file_name_unique")]
        indexes = [
            models.Index(fields=["recipient", "id"]),
            models.Index(fields=["recipient", "type", "dated"]),
            models.Index(
                fields=["recipient", "dated", "market"],
                condition=models.Q(collected_at=None, purged_at=None),
                name="file_uncollected",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return self.description

    @property
    def content_type(self) -> str:
        return CONTENT_TYPES[self.name.rpartition(".")[2]]


class DownloadedRange(models.Model):
    """A range of bytes that a user has fetched from a file that is not yet collected."""

    file = models.ForeignKey(IssuedFile, models.PROTECT, related_name="+")
    actor = models.CharField(max_length=150)
    start = models.BigIntegerField()
    stop = models.BigIntegerField()
    """The offset after the last byte."""


class Manifest(models.Model):
    """A manifest that this store made, which therefore lists every earlier file. A recovered manifest may not."""

    file = models.OneToOneField(IssuedFile, models.PROTECT, primary_key=True, related_name="+")


class LostFile(MarketScoped):
    """A file that a lost store issued, and what `recover_files` made of it."""

    name = models.CharField(max_length=80, unique=True)
    file = models.OneToOneField(IssuedFile, models.PROTECT, null=True, related_name="+")
    obstacle = models.TextField(blank=True)
    """The reason that the file could not be recovered."""
    is_only_listed = models.BooleanField(default=False)
    """True if the file was recovered without the rows that it was made from."""
    flag = models.CharField(max_length=200, blank=True, db_index=True)
    """What the file covered, such as a date or an invoice, which is not sent again until staff allow it.
    See `flags`.
    """
    was_sent_again = models.BooleanField(default=False)
    allowed_at = models.DateTimeField(null=True)


class SftpService(models.Model):
    """The SFTP service's address and host key, as it stored them when it last started. There is one row at most."""

    host = models.CharField(max_length=255)
    port = models.PositiveIntegerField()
    public_key = models.TextField()
    fingerprint = models.CharField(max_length=60)

    @property
    def known_hosts_line(self) -> str:
        return f"{self.host if self.port == 22 else f'[{self.host}]:{self.port}'} {self.public_key}"


CONTENT_TYPES = {
    "xml": "application/xml",
    "csv": spreadsheets.CSV_TYPE,
    "pdf": "application/pdf",
    "xlsx": spreadsheets.XLSX_TYPE,
    "parquet": "application/vnd.apache.parquet",
    "zip": "application/zip",
}
