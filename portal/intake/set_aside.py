"""The rows of loaded files that could not be read."""

from django.db.models import QuerySet

from portal.access.scope import Scope
from portal.intake.models import Load, Problem
from portal.intake.report import SET_ASIDE


def loads_with_rows(scope: Scope, *, dealt_with_too: bool = False) -> QuerySet[Load]:
    loads = Load.objects.visible_to(scope).filter(rows_set_aside__gt=0, state=Load.State.LOADED)
    return loads if dealt_with_too else loads.filter(dealt_with_at=None)


def rows_set_aside(scope: Scope, *, dealt_with_too: bool = False) -> QuerySet[Problem]:
    return Problem.objects.filter(load__in=loads_with_rows(scope, dealt_with_too=dealt_with_too), severity=SET_ASIDE)
