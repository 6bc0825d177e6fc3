from argparse import ArgumentParser
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.cutover import tasks
from portal.operations.progress_bar import progress_bar
from portal.refusal import Refusal


class Command(PortalCommand):
    help = (
        "Ends the cut-over, so that the portal sends files and its schedule runs. "
        "It refuses before the cut-over date, or if the `cutover` report lists any differences."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--accept-differences", action="store_true", help="Go live even if there are differences")
        parser.add_argument("--reason", default="", help="Why the differences are accepted, for the audit trail")

    def handle(self, *args: Any, accept_differences: bool, reason: str, **options: Any) -> None:
        if accept_differences != bool(reason.strip()):
            raise Refusal("To accept differences, give both --accept-differences and --reason TEXT.")
        with progress_bar("date") as progress:
            outcome = tasks.go_live.run(SERVER, progress=progress, reason=reason)
        self.stdout.write(outcome.summary)
