from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.delivery import tasks


class Command(PortalCommand):
    help = "Sends each recipient the list of its files since its last manifest. It also runs each night."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(tasks.issue_manifests.run(SERVER).summary)
