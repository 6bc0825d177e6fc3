"""Signal receivers that keep users' past roles, and add the access log and original files to the nightly purge."""

from datetime import datetime
from typing import Any

from django.db.models.signals import m2m_changed, pre_save
from django.dispatch import receiver
from django.utils import timezone

from portal.access.roles import SUPPLIERS
from portal.accounts.models import User
from portal.delivery.models import purging
from portal.privacy.models import PastRole


@receiver(pre_save, sender=User)
def before_role_changes(instance: User, update_fields: frozenset[str] | None, **kwargs: Any) -> None:
    may_change = instance.pk and (update_fields is None or "role" in update_fields)
    if may_change and User.objects.filter(pk=instance.pk).exclude(role=instance.role).exists():
        _keep_past_role(instance.pk)


@receiver(m2m_changed, sender=User.suppliers.through)
def before_suppliers_change(instance: Any, action: str, reverse: bool, pk_set: set[Any] | None, **kwargs: Any) -> None:
    if action.startswith("pre_") and pk_set != set():
        for user_id in (pk_set or instance.users.values_list("pk", flat=True)) if reverse else [instance.pk]:
            _keep_past_role(user_id)


def _keep_past_role(user_id: int) -> None:
    user = User.objects.get(pk=user_id)
    supplier_ids = " ".join(sorted(user.suppliers.values_list("id", flat=True)))
    if supplier_ids or user.role not in SUPPLIERS:  # with none, the user is still being set up
        PastRole.objects.create(username=user.username, until=timezone.now(), role=user.role, supplier_ids=supplier_ids)


@receiver(purging)
def purge(now: datetime, actor: str, **kwargs: Any) -> None:
    from portal.privacy import retention  # not at start-up, which most commands would pay for

    retention.purge(now, actor)
