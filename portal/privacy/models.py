from django.db import models


class AccessRecord(models.Model):
    """A page, an API response or a download that served meter points. A long download has one record for each batch."""

    id = models.CharField(primary_key=True, max_length=32)
    request = models.CharField(max_length=32)
    """An ID that all the records of one download share."""
    at = models.DateTimeField(db_index=True)
    actor = models.CharField(max_length=150)
    role = models.CharField(max_length=16)
    supplier_ids = models.TextField(blank=True)
    """The actor's supplier IDs at the time, with spaces between."""
    what = models.CharField(max_length=60)
    detail = models.CharField(max_length=400)
    key = models.CharField(max_length=40, null=True)
    """The key of a stored file that was sent. The record's MPRNs are then the file's."""

    class Meta:
        indexes = [models.Index(fields=["at"], condition=models.Q(key__isnull=False), name="look_at_a_file")]


class PastRole(models.Model):
    """A role that a user had until some moment, so that what they did before it stays with that organisation."""

    username = models.CharField(max_length=150)
    until = models.DateTimeField()
    role = models.CharField(max_length=16, blank=True)
    """Empty if an earlier release's audit trail did not say."""
    supplier_ids = models.TextField(blank=True)


class MprnSet(models.Model):
    """Some of the MPRNs of an access record or of a stored file, packed by `mprn_sets`."""

    record_id = models.CharField(max_length=32, null=True)
    key = models.CharField(max_length=40, null=True)
    at = models.DateTimeField()
    fork = models.BigIntegerField()
    lowest = models.BigIntegerField()
    highest = models.BigIntegerField()
    packed = models.BinaryField()

    class Meta:
        indexes = [
            models.Index(fields=["fork", "at", "lowest", "highest"], name="mention_by_fork"),
            models.Index(fields=["key"], condition=models.Q(key__isnull=False), name="mention_by_file"),
        ]


class IndexedFile(models.Model):
    """A stored file whose MPRN sets are complete. They are kept after the file is purged."""

    key = models.CharField(primary_key=True, max_length=40)
