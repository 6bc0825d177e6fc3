"""A Grouped MPRN's name."""

from collections.abc import Collection

from django.db import transaction

from portal.access.scope import Scope
from portal.market.parties import NI
from portal.operations import audit
from unmetered.bills import locking
from unmetered.models import Customer


def names(scope: Scope, grouped_mprns: Collection[int]) -> dict[int, str]:
    seen = Customer.objects.visible_to(scope).filter(grouped_mprn__among=grouped_mprns)
    return dict(seen.values_list("grouped_mprn", "name"))


@transaction.atomic
def rename(grouped_mprn: int, name: str, actor: str) -> None:
    locking.hold()
    was = Customer.unscoped.filter(pk=grouped_mprn).values_list("name", flat=True).first()
    if name != was:
        Customer.unscoped.update_or_create(grouped_mprn=grouped_mprn, defaults={"name": name})
        audit.record(actor, "Named a customer", grouped_mprn, f"{name}. Was {was}" if was else name, market=NI)
