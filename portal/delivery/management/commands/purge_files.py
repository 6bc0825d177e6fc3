from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.delivery import tasks


class Command(PortalCommand):
    help = "Deletes collected files that are past their retention, and other expired data. It also runs each night."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(tasks.purge.run(SERVER).summary)
