"""The receiver that ends a query's notice as soon as someone replies, without waiting for the next gathering."""

from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from portal.notices.models import Notice
from portal.queries.models import Query
from portal.queries.signals import replied


@receiver(replied)
def end_notice_of_query(query: Query, **kwargs: Any) -> None:
    notices = Notice.unscoped.filter(supplier_id=query.supplier_id, kind="queries", closed_at=None)
    notices.filter(key__startswith=f"{query}:").update(closed_at=timezone.now())
