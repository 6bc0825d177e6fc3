"""Signal receivers that note when a session starts, and that apply an earlier version's put-off writes."""

import time
from typing import Any

from django.contrib.auth.signals import user_logged_in
from django.db.models.signals import post_migrate
from django.dispatch import receiver
from django.http import HttpRequest

from portal.accounts import middleware


@receiver(user_logged_in)
def note_session_start(request: HttpRequest, **kwargs: Any) -> None:
    request.session[middleware.STARTED] = int(time.time())


@receiver(post_migrate)
def apply_put_off_writes(app_config: Any, plan: Any = (), **kwargs: Any) -> None:
    """Apply the put-off writes, unless the store was only just created: it must stay empty for a restore."""
    is_new = any((migration.app_label, migration.name) == ("accounts", "0001_initial") for migration, _ in plan)
    if app_config.label == "accounts" and not is_new:
        from portal.accounts import put_off  # not at start-up, which every command would pay for

        put_off.apply_all()
