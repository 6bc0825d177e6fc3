"""A signal receiver that adds the access log and the original files to the nightly purge."""

from datetime import datetime
from typing import Any

from django.dispatch import receiver

from portal.delivery.models import purging


@receiver(purging)
def purge(now: datetime, actor: str, **kwargs: Any) -> None:
    from portal.privacy import retention  # not at start-up, which most commands would pay for

    retention.purge(now, actor)
