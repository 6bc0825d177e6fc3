"""The restore of a back-up into an empty store. The store is filled last and at once, so it can be repeated."""

import os
import sqlite3
from contextlib import closing
from datetime import datetime

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from portal import environment
from portal.access.scope import SERVER
from portal.accounts import confirmation
from portal.accounts.models import User
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.operations import restores
from portal.operations.models import AuditEvent, Job
from portal.refusal import Refusal
from portal.service.backups import folder, postgresql
from portal.service.backups.folder import Backup
from portal.store import schema

SIGNS_OF_USE = {model._meta.db_table for model in (AuditEvent, Job, User, Load, IssuedFile)}
"""The tables that show a store to be in use. Only `migrate` adds rows without adding one to these."""


def restore(backup: Backup) -> None:
    is_move = backup.vendor != connection.vendor
    _refuse_unless_it_fits(backup, is_move)
    marker, this = schema.unfinished_restore(), f"{backup.made_at} into {connection.settings_dict['NAME']}".encode()
    if not (table := _table_in_use()):
        backup.refuse_if_damaged()
        folder.write(marker, this)
        _fill(backup, is_move)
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


def _fill(backup: Backup, is_move: bool) -> None:
    _put_files(backup)
    _put_keys(backup)
    os.sync()
    if is_move:
        call_command("migrate", verbosity=0)
        postgresql.copy_to_postgresql(backup.store)
    elif connection.vendor == "postgresql":
        _drop_tables()
        postgresql.run("pg_restore", "--single-transaction", "--clean", "--if-exists", str(backup.store))
    else:
        connection.ensure_connection()
        with closing(sqlite3.connect(f"{backup.store.resolve().as_uri()}?immutable=1", uri=True)) as source:
            source.backup(connection.connection)
    connection.close()


def _refuse_unless_it_fits(backup: Backup, is_move: bool) -> None:
    known = {f"{app}.{name}" for app, name in MigrationLoader(None).disk_migrations}
    if backup.migrations - known:
        raise Refusal("The back-up was made by a later version of the portal. Install that version.")
    if is_move and backup.vendor == "postgresql":
        raise Refusal("This is a back-up of PostgreSQL. Set DATABASE_URL to an empty PostgreSQL database.")
    if is_move and backup.migrations != known:
        raise Refusal("A move needs a back-up made by this version. Run `migrate` on SQLite, and back it up again.")
    if backup.vendor == "postgresql":
        postgresql.need("pg_restore")
    secret_key = os.environ.get("PORTAL_SECRET_KEY")
    if secret_key and secret_key.encode() != (backup.path / folder.SECRET_KEY).read_bytes():
        key = backup.path / folder.SECRET_KEY
        raise Refusal(f"PORTAL_SECRET_KEY is not the back-up's key. Unset it, or set it to what is in {key}.")
    if timezone.now() < datetime.fromisoformat(backup.made_at):
        raise Refusal("This machine's clock is behind the back-up's time. Set it, since new IDs are made from it.")


def _table_in_use() -> str:
    with connection.cursor() as cursor:
        for table in sorted(SIGNS_OF_USE.intersection(connection.introspection.table_names())):
            cursor.execute(f"SELECT 1 FROM {connection.ops.quote_name(table)} LIMIT 1")
            if cursor.fetchone():
                return table
    return ""


def _put_files(backup: Backup) -> None:
    for name, digest in backup.sums.items():
        if name.startswith(f"{folder.FILES}/"):
            target = settings.FILES_DIR / name.partition("/")[2]
            if not target.exists() or folder.checksum(target) != digest:
                folder.copy(backup.path / name, target)


def _put_keys(backup: Backup) -> None:
    """Restore the secret key, which opens the store's secrets, and the host key, which SFTP clients expect."""
    places = {folder.HOST_KEY: settings.SFTP_HOST_KEY, folder.OLD_KEY: settings.DATA_DIR / folder.OLD_KEY}
    if not os.environ.get("PORTAL_SECRET_KEY"):
        places[folder.SECRET_KEY] = settings.DATA_DIR / "secret-key"
    for name, place in places.items():
        if name in backup.sums:
            key = (backup.path / name).read_bytes()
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
