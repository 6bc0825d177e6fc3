from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations import restores


class Command(PortalCommand):
    help = "Restarts scheduled jobs and the inbox after a restore. Run `recover_files` first."

    def handle(self, *args: Any, **options: Any) -> None:
        restores.resume(SERVER.actor)
        self.stdout.write("Scheduled jobs and the inbox have resumed. Missed jobs will start within a few minutes.")
