"""Receivers for changes made in other apps. Each imports late, so that a command that changes nothing starts fast."""

from datetime import date
from typing import Any

from django.dispatch import receiver

from exports.signals import settled_dates_wanted, values_revised
from portal.market import clock
from portal.operations.parameters import Parameter, changed
from portal.register.changes import unit_given, units_taken_back


@receiver(unit_given)
def record_unit_from_suppliers_file(**kwargs: Any) -> None:
    from settlement.units import files

    files.record_from_suppliers_file(kwargs["intake"], kwargs["row"], kwargs["supplier"])


@receiver(units_taken_back)
def undo_units_of_suppliers_file(**kwargs: Any) -> None:
    from settlement.sources import undo

    undo.undo_units_of_suppliers_file(kwargs["undoing"])


@receiver(changed)
def review_dates_after_loss_hours_change(parameter: Parameter[Any], effective_from: date, **kwargs: Any) -> None:
    from settlement import parameters
    from settlement.runs import changed_dates

    if parameter in parameters.BANDS:
        changed_dates.review_inputs(clock.days(effective_from, clock.today()))


@receiver(values_revised)
def review_dates_after_values_change(dates: list[date], **kwargs: Any) -> None:
    from settlement.runs import changed_dates

    changed_dates.review_sites(dates)


@receiver(settled_dates_wanted)
def approved_dates_among(dates: list[date], **kwargs: Any) -> list[date]:
    from settlement.runs import changed_dates

    return list(changed_dates.latest_runs_of(dates))
