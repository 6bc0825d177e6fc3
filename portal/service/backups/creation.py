"""The making of a back-up while the portal runs, and the removal of old ones."""

import shutil
from contextlib import suppress
from io import BytesIO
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
from portal.store import locks, scratch


def back_up(parent: Path) -> Backup:
    """Add a back-up to a folder of them. It shares, by hard link, the files that the previous back-up has."""
    parent = parent.resolve()
    if any(
        parent.is_relative_to(own.resolve()) for own in (settings.FILES_DIR, settings.SCRATCH_DIR, settings.INBOX_DIR)
    ):
        raise Refusal(f"{parent} is inside the files, scratch or inbox folder. Choose a folder outside them.")
    if not (applied := MigrationRecorder(connection).applied_migrations()):
        raise Refusal(
            "The store has not been created, so there is nothing to back up. Check PORTAL_DATA_DIR and DATABASE_URL."
        )
    with locks.attempt("backup") as ours:
        if not ours:
            raise Refusal("Another back-up is in progress. Try again when it has finished.")
        earlier, now = None, timezone.now()
        with suppress(Refusal):
            earlier = folder.read(parent)
        if earlier and earlier.path == parent:
            raise Refusal(f"{parent} is itself a back-up. Give the folder that holds it, {parent.parent}.")
        if earlier and earlier.recipient and not settings.BACKUP_RECIPIENT:
            raise Refusal(
                f"The latest back-up in {parent} is encrypted, but PORTAL_BACKUP_RECIPIENT is not set. "
                "Set it, or use another folder for back-ups that are not encrypted."
            )
        path = parent / f"{folder.PREFIX}{now:%Y%m%dT%H%M%S.%f}Z"
        path.mkdir(mode=0o700, parents=True)
        migrations = frozenset(f"{app}.{name}" for app, name in applied)
        backup = Backup(
            path, connection.vendor, now.isoformat(timespec="seconds"), migrations, settings.BACKUP_RECIPIENT
        )
        try:
            _fill(backup, earlier if earlier and earlier.recipient == backup.recipient else None)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)
            raise
    return backup


def _fill(backup: Backup, earlier: Backup | None) -> None:
    # The snapshot names only files that were whole before it. The first pass has those that a purge removes just
    # after it, and the second those that came, or were finished, during the first.
    _copy_files(backup, earlier)
    _snapshot(backup)
    _copy_files(backup, earlier)
    backup.add(folder.SECRET_KEY, BytesIO(settings.SECRET_KEY.encode()))
    if settings.SECRET_KEY_FALLBACKS:  # in the middle of a rotation
        backup.add(folder.OLD_KEY, BytesIO(b"\n".join(map(force_bytes, settings.SECRET_KEY_FALLBACKS))))
    if settings.SFTP_HOST_KEY.exists():
        backup.add(folder.HOST_KEY, BytesIO(settings.SFTP_HOST_KEY.read_bytes()))
    backup.describe()


def _snapshot(backup: Backup) -> None:
    """Copy the store as it is at one instant, without keeping any writer waiting."""
    if connection.vendor == "postgresql":
        with postgresql.dump() as dump:
            backup.add(backup.store, dump)
        return
    # SQLite can copy itself only to a file, which must not be in the back-up's folder while it is unencrypted.
    with scratch.temporary_file([]) as copy, connection.cursor() as cursor:
        cursor.execute("VACUUM INTO %s", [str(copy)])
        with copy.open("rb") as file:
            backup.add(backup.store, file)


def _copy_files(backup: Backup, earlier: Backup | None) -> None:
    for source in settings.FILES_DIR.glob("??/*.gz"):
        name = f"{folder.FILES}/{source.relative_to(settings.FILES_DIR)}"
        try:
            size = source.stat().st_size  # a file only ever grows to its end, so its size tells its versions apart
            if backup.sizes.get(name) == size:
                continue
            if not (earlier and earlier.original_size(name) == size and backup.share(name, earlier)):
                with source.open("rb") as file:
                    backup.add(name, file)
                    size = file.tell()
            backup.sizes[name] = size
        except FileNotFoundError:
            if source.exists():
                raise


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
    older = [path for path in folder.all_backups(parent) if path < oldest_kept]
    for path in older:
        (path / folder.DESCRIPTION).unlink(missing_ok=True)
        shutil.rmtree(path)
    return len(older)
