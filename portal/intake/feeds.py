"""The unattended files that need a person."""

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from portal.intake.models import Load


def refused() -> QuerySet[Load]:
    """Until staff mark the file as dealt with, or one of the same name loads."""
    mended = Load.unscoped.filter(kind=OuterRef("kind"), name=OuterRef("name"), pk__gt=OuterRef("pk"), state="loaded")
    return Load.unscoped.filter(state=Load.State.REFUSED, is_feed=True, dealt_with_at=None).exclude(Exists(mended))


def held() -> QuerySet[Load]:
    return Load.unscoped.filter(state=Load.State.HELD)


def with_unknown_columns() -> QuerySet[Load]:
    """For each feed and set of unknown columns, the first file since staff last marked one as dealt with.

    A feed that goes on sending the same columns is then left in peace, unless they go and come back.
    """
    fed = Load.unscoped.filter(is_feed=True, state=Load.State.LOADED)
    feeds = fed.exclude(unknown_columns="").values("kind", "actor", "unknown_columns")
    found: list[int] = []
    for feed in feeds.annotate(seen=Max("id", filter=Q(dealt_with_at__isnull=False))):
        since = fed.filter(kind=feed["kind"], actor=feed["actor"], pk__gt=feed["seen"] or 0).order_by("id")
        if feed["seen"]:
            gone = since.exclude(unknown_columns=feed["unknown_columns"]).values_list("pk", flat=True).first()
            since = since.filter(pk__gt=gone) if gone else since.none()
        found += since.filter(unknown_columns=feed["unknown_columns"]).values_list("pk", flat=True)[:1]
    return Load.unscoped.filter(pk__in=found)
