from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs the schedule (Celery beat) alone, in Irish time. One is enough."

    def handle(self, *args: Any, **options: Any) -> None:
        supervisor.exec_service(supervisor.beat())
