from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs only the scheduler (Celery beat), which starts jobs at their Irish times. An installation needs one."

    def handle(self, *args: Any, **options: Any) -> None:
        supervisor.exec_service(supervisor.beat())
