from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.operations import restores


class Command(PortalCommand):
    help = "Lets the schedule and the inbox go on after a restore. Run `recover_files` first."

    def handle(self, *args: Any, **options: Any) -> None:
        restores.resume(SERVER.actor)
        self.stdout.write("The schedule and the inbox are resumed. Missed jobs start within a few minutes.")
