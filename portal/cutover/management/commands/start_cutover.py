from argparse import ArgumentParser
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand, iso_date
from portal.cutover import steps


class Command(PortalCommand):
    help = (
        "Starts a take-over from an earlier system, on a store that has issued nothing. "
        "Nothing is sent until `go_live`. Until then, running it again moves the date."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--date", type=iso_date, required=True, help="The first date that the portal issues and bills"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(steps.start(options["date"], SERVER.actor))
