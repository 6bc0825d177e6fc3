from typing import Any

from django.apps import AppConfig


class PrivacyConfig(AppConfig):
    name = "portal.privacy"

    def ready(self) -> None:
        from portal.delivery.models import purging

        purging.connect(_purge)


def _purge(now: Any, actor: str, **kwargs: Any) -> None:
    from portal.privacy import retention

    retention.purge(now, actor)
