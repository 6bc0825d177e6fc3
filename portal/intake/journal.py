"""Records the rows that a load added, changed or deleted, so that an undo can put them back."""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from django.apps import apps
from django.db.models import Model, ProtectedError, QuerySet

from portal.intake.models import JournalEntry, Load
from portal.market.wording import counted
from portal.refusal import Refusal
from portal.store import bulk

M = TypeVar("M", bound=Model)
_Rows = dict[str, dict[str, Any]]
"""Rows as JSON values, by their primary key as JSON."""


@contextmanager
def keeping(load: Load, *rows: QuerySet[Any]) -> Iterator[None]:
    """Record how the querysets' rows change during the block. List a table before those that point to it."""
    before = [_read(queryset) for queryset in rows]
    yield
    for queryset, old in zip(rows, before, strict=True):
        new = _read(queryset)
        JournalEntry.objects.create(
            load=load,
            model=queryset.model._meta.label,
            before={key: row for key, row in old.items() if new.get(key) != row},
            after={key: row for key, row in new.items() if old.get(key) != row},
        )


def touched(load: Load, model: type[M]) -> list[M]:
    """Return unsaved copies of a model's rows that a load changed, both as they were and as it left them."""
    entries = JournalEntry.objects.filter(load=load, model=model._meta.label).order_by("id")
    return [_instance(model, row) for entry in entries for row in (*entry.before.values(), *entry.after.values())]


def has_changes(load: Load) -> bool:
    return any(entry.before or entry.after for entry in JournalEntry.objects.filter(load=load))


def put_back(load: Load) -> int:
    """Restore the rows that a load changed, and return how many. Refuse if any has been changed since."""
    entries = list(JournalEntry.objects.filter(load=load).order_by("-id"))
    if not entries and load.effects is None:
        raise Refusal(
            "It was loaded by an earlier release, which did not keep the old values. Load a corrected file instead."
        )
    done = 0
    for entry in entries:
        model = apps.get_model(entry.model)
        rows = entry.before | entry.after
        now: _Rows = {}
        for queryset in _stored(model, rows):
            now |= _read(queryset)
        if differing := [key for key in rows if not _is_as_left(now.get(key), entry.after.get(key))]:
            raise Refusal(_changed_since(load, entry, differing))
        try:
            for queryset in _stored(model, {key: row for key, row in entry.after.items() if key not in entry.before}):
                if set(queryset.delete()[1]) - {entry.model}:
                    raise Refusal(f"Other records now use the {model._meta.verbose_name_plural} that it added.")
        except ProtectedError as error:
            users = next(iter(error.protected_objects))._meta.verbose_name_plural
            raise Refusal(f"There are {users} that use the {model._meta.verbose_name_plural} that it added.") from None
        _write(model, entry.before)
        done += len(rows)
    return done


def _is_as_left(now: dict[str, Any] | None, left: dict[str, Any] | None) -> bool:
    """Return whether a row is as the load left it, ignoring any column that a later release added."""
    return now is left if now is None or left is None else all(now.get(name) == left[name] for name in left)


def _changed_since(load: Load, entry: JournalEntry, keys: list[str]) -> str:
    later = JournalEntry.objects.filter(model=entry.model, load__state=Load.State.LOADED, id__gt=entry.pk)
    for other in later.exclude(load=load).select_related("load").order_by("-id").iterator(20):
        if any(key in other.before or key in other.after for key in keys):
            cause = f"Load {other.load.pk}, {other.load.name}, has since changed the same records"
            return f"{cause}. Undo load {other.load.pk} first."
    rows = counted(len(keys), "row that it loaded has", "rows that it loaded have")
    return f"{rows} been changed since. Load a corrected file instead."


def _as_json(value: Any) -> str:
    return base64.b64encode(value).decode() if isinstance(value, bytes | memoryview) else str(value)


def _read(rows: QuerySet[Any]) -> _Rows:
    key = [field.attname for field in rows.model._meta.pk_fields]
    names = [field.attname for field in rows.model._meta.concrete_fields]
    plain = json.loads(json.dumps(list(rows.values(*names)), default=_as_json))
    return {json.dumps([row[name] for name in key]): row for row in plain}


def _instance(model: type[M], row: dict[str, Any]) -> M:
    fields = (field for field in model._meta.concrete_fields if field.attname in row)
    return model(**{field.attname: field.to_python(row[field.attname]) for field in fields})


def _stored(model: type[Model], rows: _Rows) -> Iterator[QuerySet[Any]]:
    for batch in bulk.batched(rows.values(), 400):
        yield QuerySet(model).filter(pk__in=[_instance(model, row).pk for row in batch])


def _write(model: type[Model], rows: _Rows) -> None:
    key = [field.name for field in model._meta.pk_fields]
    others = [field.name for field in model._meta.concrete_fields if field.name not in key]
    upsert: dict[str, Any] = {"update_conflicts": True, "unique_fields": key, "update_fields": others}
    instances = [_instance(model, row) for row in rows.values()]
    stored: QuerySet[Any] = QuerySet(model)
    stored.bulk_create(instances, batch_size=400, **(upsert if others else {"ignore_conflicts": True}))
