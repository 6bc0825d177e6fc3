"""Loses what a test's store did after some point, as the restore of a back-up would."""

from contextlib import contextmanager
from datetime import timedelta
from itertools import count
from unittest import mock

from django.db import connection, transaction
from django.utils import timezone

from portal.accounts import confirmation
from portal.delivery.models import IssuedFile
from portal.operations import restores

_minutes = count(1)


def restore():
    """Each comes a minute after the one before."""
    now = timezone.now()
    with mock.patch.object(timezone, "now", return_value=now + timedelta(minutes=next(_minutes))):
        restores.record("a back-up", now - timedelta(hours=1), "a test")
    confirmation.suspend_all()


@contextmanager
def lost(folder):
    """The store forgets what is done inside, and is restored. The recipients' copies of it are left in a folder."""
    before = list(IssuedFile.unscoped.values_list("id", flat=True))
    with transaction.atomic():
        yield
        for file in IssuedFile.unscoped.exclude(pk__in=before):
            (folder / file.recipient).mkdir(parents=True, exist_ok=True)
            (folder / file.recipient / file.name).write_bytes(file.read())
        transaction.set_rollback(True)
    restore()


@contextmanager
def counters_put_back():
    """PostgreSQL's counters of IDs outlive a transaction."""
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        counters = "SELECT sequencename, COALESCE(last_value, 1), last_value IS NOT NULL FROM pg_sequences"
        before = cursor.execute(counters).fetchall()
        yield
        cursor.executemany("SELECT setval(%s, %s, %s)", before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*/*")}


def listed():
    return {file.name: file.read() for file in IssuedFile.unscoped.all()}
