"""Packs a small store of every process, made by a release itself, with the checksums of the files that it gives out.

At each release that adds a migration, run this from the release's checkout, with the next number, and commit the
archive. An archive is never made again.

    .venv/bin/python PATH/TO/tests/released/make.py PATH/TO/tests/released/format-3.tar.xz

Format 1 is commit 9e73cd3, and format 2 is commit 1694fbe.
"""

import hashlib
import io
import json
import os
import sys
import tarfile
import tempfile
from pathlib import Path

import django
from django.core.management import call_command

SECRET_KEY = "This key is no secret: it opens nothing but the made-up stores of the tests."


def given_out(recipients, folder):
    """The checksum of each file that `copy_files` gives each recipient."""
    for recipient in recipients:
        call_command("copy_files", recipient, folder / recipient, stdout=io.StringIO())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.glob("*/*")}


def _fill(folder):
    from django.db import connection

    from portal.delivery.models import IssuedFile
    from portal.demo import market

    call_command("migrate", verbosity=0)
    market.fill(sites=40, days=14)
    files = given_out(sorted(set(IssuedFile.unscoped.values_list("recipient", flat=True))), folder / "copies")
    (folder / "given-out.json").write_text(json.dumps(files, indent=1, sort_keys=True))
    with connection.cursor() as cursor:
        cursor.execute("VACUUM")
    connection.close()


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    sys.path[0] = os.getcwd()
    with tempfile.TemporaryDirectory() as data, tarfile.open(sys.argv[1], "x:xz") as archive:
        for name in [name for name in os.environ if name.startswith(("PORTAL_", "DATABASE_URL", "REDIS_URL"))]:
            del os.environ[name]
        os.environ.update(DJANGO_SETTINGS_MODULE="portal.settings", PORTAL_DATA_DIR=data, PORTAL_SECRET_KEY=SECRET_KEY)
        django.setup()
        _fill(Path(data))
        for name in ("portal.sqlite3", "files", "given-out.json"):
            archive.add(Path(data, name), name, filter=_without_owner)
