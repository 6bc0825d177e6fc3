"""Changes to the parameters that decide payments. One person drafts a change, and a second approves its effect."""

import json
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Min, QuerySet
from django.utils.module_loading import import_string

from portal.access.scope import Scope
from portal.market import clock
from portal.operations import approvals
from portal.operations.models import ParameterChange, ParameterValue
from portal.operations.parameters import PARAMETERS, Parameter
from portal.refusal import Refusal
from portal.store import locks

LOCK = "parameters"


def waiting(scope: Scope) -> QuerySet[ParameterChange]:
    return ParameterChange.objects.visible_to(scope).filter(approvals.IS_DRAFT).order_by("id")


def draft(parameter: Parameter[Any], text: str, effective_from: date, reason: str, scope: Scope) -> ParameterChange:
    """Draft a change, with its effect. It takes the place of any draft for the same parameter and date."""
    value = parameter.checked(text, scope)
    if not (reason := reason.strip()):
        raise Refusal(f"Give the reason for changing “{parameter.title}”.")
    change = ParameterChange(
        name=parameter.name,
        title=parameter.title,
        market=parameter.market,
        value=value,
        effective_from=effective_from,
        reason=reason,
        author=scope.actor,
    )
    change.old_value, change.last_day, change.effect = _assess(change)
    with transaction.atomic():
        locks.lock(LOCK)
        for earlier in waiting(scope).filter(name=parameter.name, effective_from=effective_from):
            approvals.discard(earlier, scope.actor)
        approvals.save(change, _summary(change))
    return change


def changes_since(change: ParameterChange) -> list[str]:
    """Return a sentence for each way in which a draft would now do something other than what it shows."""
    old_value, last_day, effect = _assess(change)
    if (old_value, last_day) != (change.old_value, change.last_day):
        return [f"Another change to “{change.title}” has been approved."]
    titles = dict.fromkeys(
        table[0] for table in effect + change.effect if (table in effect) != (table in change.effect)
    )
    return [f"The figures under “{title}” have changed." for title in titles]


@transaction.atomic
def approve(change: ParameterChange, scope: Scope) -> None:
    parameter = PARAMETERS[change.name]
    parameter.refuse_unless_editor(scope)
    locks.lock(LOCK)

    def apply() -> str:
        change.entry = parameter.store(change.value, change.effective_from, change.author)
        change.save(update_fields=["entry"])
        return _summary(change)

    approvals.approve(change, scope.actor, apply, changes=lambda: changes_since(change))


def _assess(change: ParameterChange) -> tuple[str, date, list[Any]]:
    """Return the value that a change would replace now, the last day that it would reach, and its effect as JSON."""
    parameter = PARAMETERS[change.name]
    later = ParameterValue.objects.filter(name=change.name, effective_from__gt=change.effective_from)
    next_change = later.aggregate(day=Min("effective_from"))["day"]
    last_day = next_change - clock.DAY if next_change else clock.FOREVER
    tables = import_string(parameter.effect)(
        parameter, parameter.parse(change.value), (change.effective_from, last_day)
    )
    return str(parameter.on(change.effective_from)), last_day, json.loads(json.dumps(list(tables)))


def _summary(change: ParameterChange) -> str:
    return f"From {change.old_value} to {change.value}, effective {change.effective_from}. Reason: {change.reason}"
