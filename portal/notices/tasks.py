from django.utils import timezone

from portal.notices import notifications
from portal.operations import mail
from portal.operations.jobs import periodic


@periodic("notices.tell_suppliers", seconds=300)
def tell_suppliers() -> None:
    now = timezone.now()
    notifications.gather(now)
    notifications.send(now)
    mail.deliver(now)
