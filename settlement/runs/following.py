"""Follows changes that are made elsewhere. Each imports late, so that a command that makes none starts no slower."""

from datetime import date
from typing import Any

from portal.market import clock
from portal.operations.parameters import Parameter


def follow_suppliers_file(**given: Any) -> None:
    from settlement.units import loading

    loading.follow_suppliers_file(given["intake"], given["row"], given["supplier"])


def follow_undone_suppliers_file(**given: Any) -> None:
    from settlement.sources import undoing

    undoing.undo_units_of_suppliers_file(given["undoing"])


def follow_parameter(parameter: Parameter[Any], effective_from: date, **_: Any) -> None:
    from settlement import parameters
    from settlement.runs import changed_dates

    if parameter in parameters.BANDS:
        changed_dates.review_inputs(clock.days(effective_from, clock.today()))
