from django.utils import timezone

from portal.notices import gathering, mailing
from portal.operations import mail
from portal.operations.jobs import periodic


@periodic("notices.tell_suppliers", seconds=300)
def tell_suppliers() -> None:
    now = timezone.now()
    gathering.gather(now)
    mailing.send(now)
    mail.deliver(now)
