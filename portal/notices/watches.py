from collections.abc import Iterator
from datetime import datetime, timedelta

from django.urls import reverse

from portal.access import roles
from portal.notices.models import Letter
from portal.operations.watching import Trouble, watch


@watch
def unsent_letters(now: datetime) -> Iterator[Trouble]:
    stuck = Letter.objects.filter(written_at__lt=now - timedelta(hours=1)).order_by("id")
    if first := stuck.select_related("user").first():
        text = f"Emails to suppliers that the mail server has not taken: {stuck.count():,}, the first to {first.user}"
        yield Trouble("letters", text, reverse("operations:status"), roles.ADMINS)
