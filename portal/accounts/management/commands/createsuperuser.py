from typing import Any

from portal.command import PortalCommand
from portal.refusal import Refusal


class Command(PortalCommand):
    """A replacement for Django's command, whose user would have no role and no entry in the audit trail."""

    help = "Not used: see create_admin."

    def handle(self, *args: Any, **options: Any) -> None:
        raise Refusal("Use `create_admin USERNAME EMAIL` instead.")
