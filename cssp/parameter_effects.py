"""The effects of changes to the parameters that decide credits and estimates."""

from collections.abc import Iterator
from decimal import Decimal

from django.db.models import Count, Q

from cssp.credits.calculation import has_waived_days
from cssp.models import Bill, Suspension
from cssp.rules import credit
from portal.market.clock import DateRange
from portal.market.quantities import money
from portal.operations.effect_tables import EffectTable, supplier_rows
from portal.operations.parameters import Parameter
from portal.register import facts
from portal.register.models import in_force
from portal.web.tags import number

_EXAMPLE_CHARGE = Decimal(1000)
_EXAMPLE_DAYS = 30


def of_divisor(parameter: Parameter[int], value: int, dates: DateRange) -> Iterator[EffectTable]:
    is_open = Q(invoice__credit_note=None)
    bills = Bill.unscoped.filter(has_waived_days(), in_force(*dates)).values_list("invoice__supplier_id")
    counts = bills.annotate(open=Count("id", filter=is_open), credited=Count("id", filter=~is_open))
    yield EffectTable(
        "Bills of suspended sites on these dates",
        "A credit note that has been issued stays as it is. Bills that are not yet credited use the new value."
        if counts
        else "No bill is affected.",
        ("Supplier", "Not yet credited", "Already credited"),
        supplier_rows({supplier: figures for supplier, *figures in counts}, (0, 0)),
    )

    def example(divisor: int) -> str:
        day = credit.DayTerms(_EXAMPLE_CHARGE, Decimal(0), Decimal(0), divisor)
        return number(sum(credit.charges([day] * _EXAMPLE_DAYS)), 2)

    yield EffectTable(
        "What a site would be credited",
        f"This example has {_EXAMPLE_DAYS} waived days, and a standing charge of {money(_EXAMPLE_CHARGE)} a year.",
        ("Value", "Credit before VAT (€)"),
        [("Old", example(parameter.on(dates[0]))), ("New", example(value))],
    )


def of_base_period(parameter: Parameter[int], value: int, dates: DateRange) -> Iterator[EffectTable]:
    suspensions = Suspension.unscoped.exclude(metering=facts.QH).values_list("supplier_id")
    counts = suspensions.annotate(sites=Count("mprn", distinct=True))
    yield EffectTable(
        "Sites whose estimates may differ",
        "These NQH sites are or were suspended. Their Default Periodic Consumption uses the new period on these dates."
        if counts
        else "No site is affected.",
        ("Supplier", "Sites"),
        supplier_rows({supplier: figures for supplier, *figures in counts}, (0,)),
    )
