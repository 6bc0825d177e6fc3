"""A form that is loaded as a file of one row, so that it has that file's rules, its record and its undoing."""

import csv
import tempfile
from collections.abc import Mapping
from pathlib import Path

from django.conf import settings
from django.db import transaction

from portal.access.scope import Scope
from portal.intake import loading
from portal.intake.kinds import Kind
from portal.intake.models import Load
from portal.refusal import Refusal

NAME = "typed-in-a-form.csv"


@transaction.atomic
def load(kind: Kind, row: Mapping[str, object], scope: Scope) -> Load:
    """`row` is by column. A refusal is for the form to show, and leaves no refused file for staff to deal with."""
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR) as folder:
        path = Path(folder) / NAME
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows([row.keys(), row.values()])
        try:
            (loaded,) = loading.load_files(kind.name, [path], scope)
        except Refusal as refusal:
            causes = [cause.removeprefix("Row 2, ") for cause in refusal.causes]
            raise Refusal("Nothing was saved.", causes or [refusal.message]) from None
    if loaded.state != Load.State.LOADED:
        raise Refusal(f"Nothing was saved. {loaded.summary}")
    return loaded
