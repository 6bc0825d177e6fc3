from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from exports.runs import decisions, queues
from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.market.wording import counted
from portal.refusal import Refusal


class Command(PortalCommand):
    help = "Releases the site-days that a run put on hold. The next run deems those that still have no good data."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "run", nargs="?", type=int, help="The run's number (default every run that has days on hold)"
        )
        parser.add_argument(
            "--as-actual", action="store_true", help="Issue every day on hold as read, instead of deeming it"
        )
        parser.add_argument(
            "--reason", default="", metavar="TEXT", help="Why the days are released, for the audit trail"
        )

    @transaction.atomic
    def handle(self, *args: Any, run: int | None, as_actual: bool, reason: str, **options: Any) -> None:
        if as_actual:
            return self._as_actual(run, reason)
        holding = queues.held_days(SERVER).order_by("run_id").values_list("run_id", flat=True).distinct()
        if not (run_ids := [run] if run else list(holding)):
            hint = " Days that failed validation are deemed when their wait ends. To issue them, use --as-actual."
            raise Refusal(f"No run has site-days to release.{hint * queues.doubted_days(SERVER).exists()}")
        for run_id in run_ids:
            released = counted(decisions.release(run_id, SERVER.actor, reason), "site-day")
            self.stdout.write(f"Run {run_id}: {released} released, for the next run to issue.")

    def _as_actual(self, run: int | None, reason: str) -> None:
        days = queues.undecided_days(SERVER).filter(**{"run_id": run} if run else {})
        if not days.exists():
            raise Refusal(f"No site-days are on hold{f' from run {run}' if run else ''}.")
        accepted = counted(decisions.decide_days(days, True, reason, SERVER.actor), "site-day")
        self.stdout.write(f"The next run will issue {accepted} as read.")
        if left := days.count():
            self.stdout.write(
                f"{counted(left, 'site-day has no usable data and stays', 'site-days have no usable data and stay')} "
                "on hold. To deem such days, run this command without --as-actual."
            )
