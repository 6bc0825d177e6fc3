from django.db import models


class Look(models.Model):
    """A page, an API answer or a download that held MPRNs. A long download has one for each stretch of it."""

    id = models.CharField(primary_key=True, max_length=32)
    request = models.CharField(max_length=32)
    """Shared by the stretches of one download."""
    at = models.DateTimeField(db_index=True)
    actor = models.CharField(max_length=150)
    role = models.CharField(max_length=16)
    supplier_ids = models.TextField(blank=True)
    """As they were then, with spaces between."""
    what = models.CharField(max_length=60)
    detail = models.CharField(max_length=400)
    key = models.CharField(max_length=40, null=True)
    """Of a stored file that was sent. Its MPRNs are the file's."""

    class Meta:
        indexes = [models.Index(fields=["at"], condition=models.Q(key__isnull=False), name="look_at_a_file")]


class Mention(models.Model):
    """Some of the MPRNs of a look or of a stored file. `packing` writes and searches these."""

    look_id = models.CharField(max_length=32, null=True)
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
    """A stored file whose mentions are all in, and outlast it."""

    key = models.CharField(primary_key=True, max_length=40)
