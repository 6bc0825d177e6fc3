"""The store is lost after the story, twice, and one back-up from early in it is restored each time."""

import io
import shutil
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connection

from benchmarks.faults import market, state, story
from benchmarks.faults.installation import Installation
from benchmarks.faults.story import Step
from exports.models import IssuedRegister, SiteDay
from exports.models.issued import CANCELLED
from portal.access.scope import SERVER
from portal.delivery import collection
from portal.delivery.models import IssuedFile, LostFile
from portal.service.tasks import recover_files
from unmetered.models import Bill

POINTS = 1500
"""About as many as a recovery passes."""
_VALUE = ("read_date", "mprn", "supplier_id", "serial", "watts")


def _command(*words: object) -> None:
    call_command(*map(str, words), stdout=io.StringIO())


def back_up(installation: Installation) -> None:
    _command("backup", installation.folder / "backups")


def lose_and_restore_twice(installation: Installation, do: Callable[[Step], str]) -> list[str]:
    """First from the old file store, and then from the recipients' copies. Returns what is wrong."""
    issued, wrong, names = _issued(), [], dict(IssuedFile.unscoped.values_list("name", "sha256"))
    ids = dict(IssuedFile.unscoped.values_list("id", "name"))
    copies, old = installation.folder / "copies", installation.folder / "old-files"
    for recipient in collection.recipients(SERVER):
        _command("copy_files", recipient, copies / recipient)
    for source in (old, copies):
        cursor = max(ids)
        _restore(installation, old)
        backed_up = set(IssuedFile.unscoped.values_list("id", flat=True))
        befell = do(Step("recovery", recover_files.name, partial(recover_files.start, SERVER, folder=str(source))))
        untaken = LostFile.unscoped.filter(file=None).values_list("name", "obstacle")
        found = [f"{name} was not taken: {cause}" for name, cause in untaken[:5]]
        _command("run_exports")
        _command("bill_unmetered", "--month", "2025-05")
        found += _sent_unasked() + state.differences(issued, _issued()) + state.unverified()
        found += _reused(names, ids, backed_up, cursor)
        _command("resume")
        wrong += [f"After the restore from {source.name}{befell}: {line}" for line in found]
    return wrong


def _restore(installation: Installation, old: Path) -> None:
    installation.stop()
    if not old.exists():
        shutil.copytree(settings.FILES_DIR, old)
    shutil.rmtree(settings.FILES_DIR)
    settings.FILES_DIR.mkdir()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    connection.close()
    for path in settings.DATA_DIR.glob("portal.sqlite3*"):
        path.unlink()
    _command("restore", installation.folder / "backups")
    for kind, content in story.SINCE_THE_BACK_UP:
        market.load(kind, content())
    installation.start()


def _issued() -> state.State:
    """A moved day comes back in two steps, so only its last holder is compared. Loading again sends 700s again."""
    rows = {
        "site-days": SiteDay.history.exclude(supplier_id=CANCELLED).values_list(*_VALUE),
        "holders": SiteDay.unscoped.current().values_list("read_date", "mprn", "holder_id", "sum_w"),
        "versions": SiteDay.unscoped.held_by(["S01", "S02", "S03"]).values_list("read_date", "mprn", "version"),
        "register reads": IssuedRegister.history.values_list("read_date", "mprn", "wh"),
        "bills": Bill.unscoped.values_list("reference", "wh", "pence", "lines", "charges", "reversal__reason"),
        "files": IssuedFile.unscoped.exclude(type="700").values_list("name", "sha256"),
    }
    return {name: state.counted(found) for name, found in rows.items()}


def _sent_unasked() -> list[str]:
    first, last = story.BACKFILLED.values()
    wrong = []
    for words in (("cssp_credit", "APRIL"), ("settle", "--from", first, "--to", last, "--run", "M+4", "--approve")):
        try:
            _command(*words)
            wrong.append(f"{words[0]} sent its files again")
        except CommandError as refusal:
            wrong += [f"{words[0]}: {refusal}"] * ("before the store was restored" not in str(refusal))
    return wrong


def _reused(names: dict[str, str], ids: dict[int, str], backed_up: set[int], cursor: int) -> list[str]:
    """Also notes this store's names and IDs, for the next."""
    wrong: Counter[str] = Counter()
    for file in IssuedFile.unscoped.all():
        wrong["names were given to other bytes"] += names.setdefault(file.name, file.sha256) != file.sha256
        wrong["IDs were given to other files"] += ids.setdefault(file.pk, file.name) != file.name
        wrong["files are behind an old cursor"] += file.pk not in backed_up and file.pk <= cursor
    return [f"{count:,} {what}" for what, count in wrong.items() if count]
