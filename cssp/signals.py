"""Supply suspension's responses to changes in the register, the DUoS rates and its parameters."""

from datetime import date
from typing import Any

from django.dispatch import receiver

from cssp import parameters, tasks
from cssp.credits import review
from cssp.models import Invoice, NqhRead
from cssp.reads import validation
from cssp.suspensions import cases
from portal.access.scope import SCHEDULE
from portal.operations.parameters import Parameter
from portal.operations.parameters import changed as parameter_changed
from portal.rates import loaders as rates
from portal.register import changes
from portal.register.changes import SiteChange
from portal.register.models import Change


@receiver(changes.changed)
def on_register_change(change: Change, sites: list[SiteChange], **kwargs: Any) -> None:
    cases.alert_to_supplier_changes(change, sites)
    validation.revalidate_changed_meters(sites)
    review.after_register_changes(sites)


@receiver(rates.changed)
def on_rates_change(spans: list[tuple[str, date, date]], **kwargs: Any) -> None:
    review.after_rates_change(spans)


@receiver(parameter_changed)
def on_parameter_change(parameter: Parameter[Any], effective_from: date, **kwargs: Any) -> None:
    """Review invoices after the divisor changes, and queue a job to validate reads after a limit changes."""
    if parameter == parameters.DIVISOR:
        review.review(Invoice.unscoped.all())
    is_a_limit = parameter in (parameters.PLAUSIBLE_MULTIPLE, parameters.ASSUMED_MIC)
    if is_a_limit and NqhRead.unscoped.filter(read_date__gte=effective_from).exists():
        tasks.judge_reads.start(SCHEDULE, since=effective_from.isoformat())
