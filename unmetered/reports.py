"""The unmetered bills' part of the `cutover` report."""

from django.urls import reverse

from portal.cutover.comparison.processes import Process
from portal.market.parties import NI
from unmetered.bills import comparison

Process(
    name="unmetered",
    market=NI,
    unit="bills",
    kinds=[
        "issued-bills",
        "meter-points",
        "unmetered-inventory",
        "unmetered-types",
        "burning-hours",
        "dimming-regimes",
    ],
    periods=comparison.periods,
    compare=comparison.compare,
    link=lambda mprn, day: reverse("unmetered:inventory", args=[mprn]),
)
