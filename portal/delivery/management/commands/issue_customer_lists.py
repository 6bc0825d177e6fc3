from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.delivery import tasks
from portal.operations.progress_bar import progress_bar


class Command(PortalCommand):
    help = "Issues today's DOM_CUST and COMM_CUST files to each ROI supplier that has not had them."

    def handle(self, *args: Any, **options: Any) -> None:
        with progress_bar("supplier") as progress:
            outcome = tasks.issue_customer_lists.run(SERVER, progress=progress)
        self.stdout.write(outcome.summary)
