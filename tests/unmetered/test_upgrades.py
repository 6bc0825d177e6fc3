import pytest
from django.core.management import call_command
from django.db import IntegrityError, transaction

from portal.delivery.models import IssuedFile
from portal.store.schema import is_migrated
from unmetered.models import Bill


def stored():
    return [list(model.unscoped.order_by("id").values()) for model in (Bill, IssuedFile)]


def test_bills_and_files_from_before_their_indexes_are_whole_and_final_after_migrate(transactional_db, lights):
    try:
        for app in ("unmetered", "delivery", "register"):
            call_command("migrate", app, "0002_final_rows", verbosity=0)
        assert not is_migrated()
        lights.bill()
        before = stored()
    finally:
        call_command("migrate", verbosity=0)
    assert stored() == before
    assert [bill["wh"] for bill in before[0]] == [1_863_000, 36_000]
    for change in (lambda: Bill.unscoped.update(wh=0), lambda: IssuedFile.unscoped.update(sha256="")):
        with pytest.raises(IntegrityError), transaction.atomic():
            change()
