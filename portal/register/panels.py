"""What the register needs before any process can run."""

from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.register.models import MeterPoint, Supplier
from portal.web.slots import FIRST_STEPS, FirstStep

LOADERS = roles.ESBN | roles.NIE


@FIRST_STEPS.add(LOADERS, order=10)
def suppliers(request: Request) -> FirstStep:
    return FirstStep(
        "Load the suppliers",
        "Meter points, files and suppliers' users all belong to a supplier ID.",
        reverse("intake:upload", args=["suppliers"]),
        Supplier.objects.visible_to(request.scope).exists(),
    )


@FIRST_STEPS.add(LOADERS, order=20)
def meter_points(request: Request) -> FirstStep:
    return FirstStep(
        "Load the meter points",
        "Every process works from this register. The upload page has a template.",
        reverse("intake:upload", args=["meter-points"]),
        MeterPoint.objects.visible_to(request.scope).exists(),
    )
