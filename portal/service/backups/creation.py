"""The making of a back-up while the portal runs, and the removal of old ones."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from django.utils.encoding import force_bytes

from portal.refusal import Refusal
from portal.service import verification
from portal.service.backups import folder, postgresql
from portal.service.backups.folder import Backup
from portal.store import locks


def back_up(parent: Path) -> Backup:
    """Add a back-up to a folder of them. It shares, by hard link, the files that the previous back-up has."""
    parent = parent.resolve()
    if any(
        parent.is_relative_to(own.resolve()) for own in (settings.FILES_DIR, settings.SCRATCH_DIR, settings.INBOX_DIR)
    ):
        raise Refusal(f"{parent} is in one of the portal's own folders. Choose another.")
    if not (applied := MigrationRecorder(connection).applied_migrations()):
        raise Refusal(
            "The store is not created, so there is nothing to back up. Check PORTAL_DATA_DIR and DATABASE_URL."
        )
    with locks.attempt("backup") as ours:
        if not ours:
            raise Refusal("Another back-up is being made.")
        earlier, now = None, timezone.now()
        with suppress(Refusal):
            earlier = folder.read(parent)
        if earlier and earlier.path == parent:
            raise Refusal(f"{parent} is a back-up. Name the folder that holds it.")
        path = parent / f"{folder.PREFIX}{now:%Y%m%dT%H%M%S.%f}Z"
        path.mkdir(mode=0o700, parents=True)
        migrations = frozenset(f"{app}.{name}" for app, name in applied)
        backup = Backup(path, connection.vendor, now.isoformat(timespec="seconds"), migrations, {})
        try:
            _fill(backup, earlier)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)
            raise
    return backup


def _fill(backup: Backup, earlier: Backup | None) -> None:
    # The snapshot names only files that were whole before it. The first pass has those that a purge removes just
    # after it, and the second those that came, or were finished, during the first.
    _copy_files(backup, earlier)
    _snapshot(backup.store)
    _copy_files(backup, earlier)
    folder.write(backup.path / folder.SECRET_KEY, settings.SECRET_KEY.encode())
    if settings.SECRET_KEY_FALLBACKS:  # in the middle of a rotation
        folder.write(backup.path / folder.OLD_KEY, b"\n".join(map(force_bytes, settings.SECRET_KEY_FALLBACKS)))
    if settings.SFTP_HOST_KEY.exists():
        folder.write(backup.path / folder.HOST_KEY, settings.SFTP_HOST_KEY.read_bytes())
    backup.sums.update({path.name: folder.checksum(path) for path in backup.path.iterdir() if path.is_file()})
    backup.describe()


def _snapshot(target: Path) -> None:
    """Copy the store as it is at one instant, without keeping any writer waiting."""
    if connection.vendor == "postgresql":
        postgresql.run("pg_dump", "--format=custom", "--compress=1", f"--file={target}")
    else:
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(target)])


def _copy_files(backup: Backup, earlier: Backup | None) -> None:
    for source in settings.FILES_DIR.glob("??/*.gz"):
        name = f"{folder.FILES}/{source.relative_to(settings.FILES_DIR)}"
        target = backup.path / name
        try:
            size = source.stat().st_size  # a file only ever grows to its end, so its size tells its versions apart
            if name in backup.sums and target.stat().st_size == size:
                continue
            target.unlink(missing_ok=True)
            if earlier and name in earlier.sums and _linked(earlier.path / name, target, size):
                backup.sums[name] = earlier.sums[name]
            else:
                backup.sums[name] = folder.copy(source, target)
        except FileNotFoundError:
            if source.exists():
                raise
            if not target.exists():
                backup.sums.pop(name, None)


def _linked(held: Path, target: Path, size: int) -> bool:
    with suppress(OSError):
        if held.stat().st_size == size:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.link(held, target)
            return True
    return False


def count_missing_files(backup: Backup) -> int:
    """Return how many files the store names that are neither in a back-up nor on disk."""
    return sum(
        f"{folder.FILES}/{key}" not in backup.sums and not (settings.FILES_DIR / key).exists()
        for rows in verification.kept_files()
        for key in rows.values_list("key", flat=True).iterator()
    )


def remove_older(parent: Path, keep: int) -> int:
    """Remove all that is older than the latest `keep` complete back-ups, and return how many were removed."""
    oldest_kept = folder.complete_backups(parent)[-keep:][0]
    older = [path for path in parent.glob(f"{folder.PREFIX}????????T??????.??????Z") if path < oldest_kept]
    for path in older:
        (path / folder.DESCRIPTION).unlink(missing_ok=True)
        shutil.rmtree(path)
    return len(older)
