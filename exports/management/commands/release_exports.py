from argparse import ArgumentParser
from typing import Any

from exports import releasing
from exports.models import OpenDay
from portal.accounts.scope import SERVER
from portal.command import PortalCommand
from portal.refusal import Refusal


class Command(PortalCommand):
    help = "Releases held site-days, so that the next run deems those that still have no good data."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("run", nargs="?", type=int, help="The run's number (default every held run)")

    def handle(self, *args: Any, run: int | None, **options: Any) -> None:
        held = OpenDay.unscoped.filter(state=OpenDay.State.HELD).values_list("run_id", flat=True).distinct()
        run_ids = [run] if run else sorted(held)
        if not run_ids:
            raise Refusal("No site-days are held.")
        for run_id in run_ids:
            self.stdout.write(f"Run {run_id}: {releasing.release(run_id, SERVER.actor):,} site-days released.")
