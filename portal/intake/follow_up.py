"""The loads that staff must follow up: refused or held feeds, unknown columns, and rows that were set aside."""

from django.db import transaction
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from portal.access.scope import Scope
from portal.intake import kinds
from portal.intake.models import Load, Problem
from portal.intake.report import SET_ASIDE
from portal.operations import audit
from portal.refusal import Refusal


def needs_dealing_with(load: Load) -> bool:
    is_in_part = load.state == Load.State.LOADED and bool(
        load.rows_set_aside or (load.is_feed and load.unknown_columns)
    )
    return not load.dealt_with_at and (is_in_part or load.state == Load.State.REFUSED or load.has_failed)


def may_deal_with(load: Load, scope: Scope) -> bool:
    kind = kinds.KINDS.get(load.kind)
    return kind is not None and scope.role in kind.loaders


@transaction.atomic
def mark_dealt_with(load_id: int, note: str, scope: Scope) -> None:
    """Take a file's rows set aside, unknown columns or refusal off the list of work. Its report stays."""
    load = Load.objects.visible_to(scope).select_for_update(no_key=True).get(pk=load_id)
    if not may_deal_with(load, scope):
        raise Refusal(f"Your role cannot load {load.kind} files.")
    if not needs_dealing_with(load):
        raise Refusal("This file has no open problems to mark as dealt with.")
    load.dealt_with_by, load.dealt_with_at, load.dealt_with_note = scope.actor, timezone.now(), note
    load.save(update_fields=["dealt_with_by", "dealt_with_at", "dealt_with_note"])
    audit.record(scope.actor, "Dealt with a file's problems", load.name, note, market=load.market)


def refused_feeds() -> QuerySet[Load]:
    """Return the feeds' refused files, until staff mark one as dealt with or a file of the same name loads."""
    mended = Load.unscoped.filter(kind=OuterRef("kind"), name=OuterRef("name"), pk__gt=OuterRef("pk"), state="loaded")
    return Load.unscoped.filter(state=Load.State.REFUSED, is_feed=True, dealt_with_at=None).exclude(Exists(mended))


def held_feeds() -> QuerySet[Load]:
    return Load.unscoped.filter(state=Load.State.HELD)


def feeds_with_unknown_columns() -> QuerySet[Load]:
    """Return, for each feed and set of unknown columns, the first file since staff last dealt with one.

    A feed that goes on sending the same columns is not listed again, unless they go and come back.
    """
    fed = Load.unscoped.filter(is_feed=True, state=Load.State.LOADED)
    feeds = fed.exclude(unknown_columns="").values("kind", "actor", "unknown_columns")
    load_ids: list[int] = []
    for feed in feeds.annotate(seen=Max("id", filter=Q(dealt_with_at__isnull=False))):
        since = fed.filter(kind=feed["kind"], actor=feed["actor"], pk__gt=feed["seen"] or 0).order_by("id")
        if feed["seen"]:
            gone = since.exclude(unknown_columns=feed["unknown_columns"]).values_list("pk", flat=True).first()
            since = since.filter(pk__gt=gone) if gone else since.none()
        load_ids += since.filter(unknown_columns=feed["unknown_columns"]).values_list("pk", flat=True)[:1]
    return Load.unscoped.filter(pk__in=load_ids)


def loads_with_rows_set_aside(scope: Scope, *, dealt_with_too: bool = False) -> QuerySet[Load]:
    loads = Load.objects.visible_to(scope).filter(rows_set_aside__gt=0, state=Load.State.LOADED)
    return loads if dealt_with_too else loads.filter(dealt_with_at=None)


def rows_set_aside(scope: Scope, *, dealt_with_too: bool = False) -> QuerySet[Problem]:
    return Problem.objects.filter(
        load__in=loads_with_rows_set_aside(scope, dealt_with_too=dealt_with_too), severity=SET_ASIDE
    )
