from argparse import ArgumentParser
from datetime import date
from typing import Any

from portal.command import PortalCommand, iso_date
from portal.market import clock
from portal.service import verification


class Command(PortalCommand):
    help = "Checks files against their checksums, and the store against the files. It changes nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--since", type=iso_date, metavar="DATE", help="Check only the files issued or loaded on or after this date"
        )

    def handle(self, *args: Any, since: date | None, **options: Any) -> None:
        results = []
        for findings in verification.verify(clock.day_start(since) if since else None):
            results.append(findings)
            self.stdout.write(f"{findings.title}: {findings.checked:,} checked, {findings.count:,} wrong.")
        verification.refuse_if_faulty(results)
        self.stdout.write("All is in order.")
