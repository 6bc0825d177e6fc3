from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from exports.runs import decisions, queues
from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.refusal import Refusal


class Command(PortalCommand):
    help = "Releases the site-days that a run put on hold. The next run deems those that still have no good data."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("run", nargs="?", type=int, help="The run's number (default every held run)")
        parser.add_argument(
            "--as-actual", action="store_true", help="Issue held and doubted days as read, instead of deeming them"
        )
        parser.add_argument(
            "--reason", default="", metavar="TEXT", help="Why the days are released, for the audit trail"
        )

    @transaction.atomic
    def handle(self, *args: Any, run: int | None, as_actual: bool, reason: str, **options: Any) -> None:
        if as_actual:
            return self._as_actual(run, reason)
        run_ids = [run] if run else [held["run_id"] for held in queues.held_runs(SERVER)]
        if not run_ids:
            hint = " Doubted days are deemed when their wait ends, or go with --as-actual."
            raise Refusal(f"No site-days are held.{hint * queues.doubted_days(SERVER).exists()}")
        for run_id in run_ids:
            self.stdout.write(f"Run {run_id}: {decisions.release(run_id, SERVER.actor, reason):,} site-days released.")

    def _as_actual(self, run: int | None, reason: str) -> None:
        days = queues.undecided_days(SERVER).filter(**{"run_id": run} if run else {})
        if not days.exists():
            raise Refusal(f"No site-days are held or doubted{f' by run {run}' if run else ''}.")
        self.stdout.write(f"{decisions.decide_days(days, True, reason, SERVER.actor):,} site-days will go as read.")
        if left := days.count():
            self.stdout.write(f"{left:,} lack good data and stay held. Without --as-actual, they are deemed.")
