"""Flags on what a lost store sent and this store has no record of. It is not sent again until staff allow it."""

from collections.abc import Collection

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.access.scope import Scope
from portal.delivery.models import LostFile
from portal.operations import audit
from portal.refusal import Refusal


def uncleared(files: QuerySet[LostFile]) -> QuerySet[LostFile]:
    """Narrow some lost files to those whose flag staff have not cleared."""
    return files.filter(allowed_at=None).exclude(flag="")


def refuse_if_flagged(flags: Collection[str]) -> None:
    sent = uncleared(LostFile.unscoped.filter(flag__in=flags)).order_by("-name")
    if names := dict(sent.values_list("flag", "name")):
        raise Refusal(
            "This was sent before the store was restored. To send it again, first allow it on the recovery page.",
            [f"{flag} was sent in {name}." for flag, name in sorted(names.items())],
        )


@transaction.atomic
def allow(flags: Collection[str], scope: Scope) -> int:
    """Clear some flags so that their files can be sent again, and return how many were cleared."""
    chosen = uncleared(LostFile.objects.visible_to(scope)).filter(flag__in=flags)
    allowed = sorted(set(chosen.values_list("flag", "market")))
    chosen.update(allowed_at=timezone.now())
    audit.record_each(scope.actor, "Allowed sending again", allowed)
    return len(allowed)
