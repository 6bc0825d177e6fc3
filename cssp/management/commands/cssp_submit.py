from argparse import ArgumentParser, ArgumentTypeError
from datetime import datetime
from pathlib import Path
from typing import Any

from cssp import tasks
from cssp.files import limits, receipt
from cssp.models import RowResult, Submission
from cssp.suspensions import participants
from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.market import clock
from portal.operations.progress_bar import progress_bar

_WARNINGS_SHOWN = 20


def irish_time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or ":" not in text or moment.year not in clock.YEARS:
        raise ArgumentTypeError(f'{text!r} is not a date and time. Write it as "YYYY-MM-DD HH:MM".')
    return moment if moment.tzinfo else moment.replace(tzinfo=clock.IRELAND)


class Command(PortalCommand):
    help = "Processes a supplier's encrypted file that reached MRSO, and issues its status workbook."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("supplier", help="A supplier ID")
        parser.add_argument("file", type=Path, help="The encrypted workbook, under the name that the supplier gave it")
        parser.add_argument(
            "--received", type=irish_time, help='When it arrived, in Irish time, as "YYYY-MM-DD HH:MM" (default now)'
        )
        parser.add_argument("--replay", action="store_true", help="Allow an earlier day, to load history")
        parser.add_argument("--check", action="store_true", help="Say what the file would do, and change nothing")

    def handle(self, *args: Any, **options: Any) -> None:
        supplier = participants.supplier_for(options["supplier"], SERVER)
        with options["file"].open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)
        submission = receipt.receive(
            supplier,
            options["file"].name,
            content,
            SERVER.actor,
            Submission.Channel.REPLAY if options["replay"] else Submission.Channel.EMAIL,
            is_check=options["check"],
            received_at=options["received"],
        )
        with progress_bar("step") as progress:
            outcome = tasks.process_file.run(SERVER, progress=progress, submission_id=submission.pk)
        submission.refresh_from_db()
        self.stdout.write(outcome.summary)
        warned = RowResult.unscoped.filter(submission=submission).exclude(warning="").exclude(row=None)
        for result in warned.order_by("row")[:_WARNINGS_SHOWN]:
            self.stdout.write(f"  Warning. Row {result.row}: {result.warning}")
        if submission.status_file:
            self.stdout.write(f"The statuses are in {submission.status_file.name}.")
        elif not submission.is_check:
            self.stdout.write("No status workbook was sent, because the portal is not live.")
        else:
            for cause in receipt.obstacles(supplier.pk, submission.name, submission.received_at):
                self.stdout.write(f"It could not be submitted as it is. {cause}")
