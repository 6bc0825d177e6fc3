"""Prints, as JSON, what a store holds and how it behaves, in a form that is the same on both kinds of store."""

import hashlib
import json

import django

if __name__ == "__main__":
    django.setup()
    from django.apps import apps
    from django.conf import settings
    from django.db import IntegrityError, transaction

    from portal.operations.models import AuditEvent, Restore
    from portal.service import verification

    tables = {}
    for model in apps.get_models(include_auto_created=True):
        if model is Restore:
            continue
        rows = model._base_manager.all()
        if model is AuditEvent:
            rows = rows.exclude(action__endswith="a back-up")
        values = rows.values_list(
            *(field.attname for field in model._meta.concrete_fields if field.name != "awaits_confirming")
        )
        texts = sorted(
            json.dumps(row, sort_keys=True, default=lambda v: v.hex() if isinstance(v, bytes | memoryview) else str(v))
            for row in values
        )
        tables[model._meta.db_table] = [len(texts), hashlib.sha256("".join(texts).encode()).hexdigest()]
    try:
        with transaction.atomic():
            AuditEvent.unscoped.update(actor="someone else")
            transaction.set_rollback(True)
        is_final = False
    except IntegrityError:
        is_final = True
    found = {
        "tables": tables,
        "is_final": is_final,
        "verified": {findings.title: [findings.checked, findings.faults] for findings in verification.verify()},
        "keys": hashlib.sha256(settings.SECRET_KEY.encode() + settings.SFTP_HOST_KEY.read_bytes()).hexdigest(),
    }
    print(json.dumps(found))
