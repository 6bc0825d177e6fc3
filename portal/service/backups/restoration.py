"""The restore of a back-up into an empty store. The store is filled last and at once, so it can be repeated."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from io import BytesIO
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone
from pyrage.x25519 import Identity

from portal import environment
from portal.access.scope import SERVER
from portal.accounts import confirmation
from portal.accounts.models import User
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.operations import restores
from portal.operations.models import AuditEvent, Job
from portal.refusal import Refusal
from portal.service.backups import encryption, folder, postgresql
from portal.service.backups.folder import Backup
from portal.store import schema, scratch

SIGNS_OF_USE = {model._meta.db_table for model in (AuditEvent, Job, User, Load, IssuedFile)}
"""The tables that show a store to be in use. Only `migrate` adds rows without adding one to these."""


def restore(backup: Backup, identity_file: Path | None) -> None:
    is_move = backup.vendor != connection.vendor
    _refuse_unless_it_fits(backup, is_move)
    identity = _identity(backup, identity_file)
    keys = _read_keys(backup, identity)
    marker, this = schema.unfinished_restore(), f"{backup.made_at} into {connection.settings_dict['NAME']}".encode()
    if not (table := _table_in_use()):
        backup.refuse_if_damaged()
        with _store_file(backup, identity) as store:
            folder.write(marker, this)
            _put_files(backup, identity)
            _put_keys(keys)
            os.sync()
            _fill(store, is_move)
    elif not marker.exists() or marker.read_bytes() != this:
        raise Refusal(
            f"The store is not empty ({table} has rows), and a restore never overwrites. "
            "Point PORTAL_DATA_DIR at a new folder, or DATABASE_URL at a new database."
        )
    call_command("migrate", verbosity=0)
    with transaction.atomic():
        restores.record(backup.path.name, datetime.fromisoformat(backup.made_at), SERVER.actor)
        confirmation.suspend_all()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
    marker.unlink()


def _identity(backup: Backup, identity_file: Path | None) -> Identity | None:
    if not backup.recipient:
        return None
    if not identity_file:
        raise Refusal(
            f"The back-up {backup.path} is encrypted. "
            f"Add --identity FILE, with the age identity file whose public key is {backup.recipient}."
        )
    return encryption.read_identity(identity_file, backup.recipient)


def _read_keys(backup: Backup, identity: Identity | None) -> dict[str, bytes]:
    """Return the back-up's keys by name, and refuse if PORTAL_SECRET_KEY would override its secret key."""
    keys: dict[str, bytes] = {}
    names = backup.sums.keys() & {folder.SECRET_KEY, folder.OLD_KEY, folder.HOST_KEY}
    backup.refuse_if_damaged(names)
    for name in names:
        backup.extract(name, key := BytesIO(), identity)
        keys[name] = key.getvalue()
    if (secret_key := os.environ.get("PORTAL_SECRET_KEY")) and secret_key.encode() != keys[folder.SECRET_KEY]:
        raise Refusal(
            "PORTAL_SECRET_KEY is not the back-up's key. "
            f"Unset it, or set it to the key in {backup.path_of(folder.SECRET_KEY)}."
        )
    return keys


@contextmanager
def _store_file(backup: Backup, identity: Identity | None) -> Iterator[Path]:
    """Yield the path of the back-up's copy of the store, decrypted into the scratch folder if need be."""
    if identity is None:
        yield backup.path_of(backup.store)
        return
    with scratch.temporary_file([]) as path:
        with path.open("wb") as file:
            backup.extract(backup.store, file, identity)
        yield path


def _fill(store: Path, is_move: bool) -> None:
    if is_move:
        call_command("migrate", verbosity=0)
        postgresql.copy_to_postgresql(store)
    elif connection.vendor == "postgresql":
        _drop_tables()
        postgresql.load(store)
    else:
        connection.ensure_connection()
        with closing(sqlite3.connect(f"{store.resolve().as_uri()}?immutable=1", uri=True)) as source:
            source.backup(connection.connection)
    connection.close()


def _refuse_unless_it_fits(backup: Backup, is_move: bool) -> None:
    known = {f"{app}.{name}" for app, name in MigrationLoader(None).disk_migrations}
    if backup.migrations - known:
        raise Refusal("The back-up was made by a later version of the portal. Install that version.")
    if is_move and backup.vendor == "postgresql":
        raise Refusal("This is a back-up of PostgreSQL. Set DATABASE_URL to an empty PostgreSQL database.")
    if is_move and backup.migrations != known:
        raise Refusal(
            "To move to PostgreSQL, the back-up must be from this version of the portal. "
            "Run `migrate` on the SQLite store, and back it up again."
        )
    if backup.vendor == "postgresql":
        postgresql.find_client("pg_restore")
    if timezone.now() < datetime.fromisoformat(backup.made_at):
        raise Refusal(
            f"This machine's clock is earlier than the back-up's time, {backup.made_at}. "
            "Correct the clock first, because new IDs are made from it."
        )


def _table_in_use() -> str:
    with connection.cursor() as cursor:
        for table in sorted(SIGNS_OF_USE.intersection(connection.introspection.table_names())):
            cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(table)} LIMIT 1")
            if cursor.fetchone():
                return table
    return ""


def _put_files(backup: Backup, identity: Identity | None) -> None:
    for name, digest in backup.sums.items():
        if name.startswith(f"{folder.FILES}/"):
            target = settings.FILES_DIR / name.partition("/")[2]
            if identity is None and target.exists() and folder.checksum(target) == digest:
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            part = target.with_suffix(".part")  # so that a failure leaves the file that was there
            with part.open("wb") as file:
                backup.extract(name, file, identity)
            part.replace(target)


def _put_keys(keys: dict[str, bytes]) -> None:
    """Restore the secret key, which opens the store's secrets, and the host key, which SFTP clients expect."""
    places = {folder.HOST_KEY: settings.SFTP_HOST_KEY, folder.OLD_KEY: settings.DATA_DIR / folder.OLD_KEY}
    if not os.environ.get("PORTAL_SECRET_KEY"):
        places[folder.SECRET_KEY] = settings.DATA_DIR / "secret-key"
    for name, place in places.items():
        if key := keys.get(name):
            if place.exists() and (present := place.read_bytes()).strip() != key.strip():
                folder.write(place.with_name(f"{place.name}.before-{timezone.now():%Y%m%dT%H%M%S}"), present)
            folder.write(place, key)
    settings.SECRET_KEY = environment.secret_key(settings.DATA_DIR)  # a migration may encrypt with it


@transaction.atomic
def _drop_tables() -> None:
    """Drop the empty tables that `migrate` made, which may be of a later version than the back-up's."""
    ours = {model._meta.db_table for model in apps.get_models(include_auto_created=True)} | {"django_migrations"}
    with connection.cursor() as cursor:
        for table in ours.intersection(connection.introspection.table_names()):
            cursor.execute(f"DROP TABLE {connection.ops.quote_name(table)} CASCADE")
