import logging
import signal
import time
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.db import connection
from django.utils import timezone

from portal.command import PortalCommand
from portal.service import heartbeats, incidents
from portal.service.probes import refuse_unless_migrated

log = logging.getLogger(__name__)
SECONDS = 30


class Command(PortalCommand):
    help = "Monitors the portal, and emails staff about failed or late jobs, overdue feeds and stopped workers."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--once", action="store_true", help="Check once, send any emails, print the current alerts and exit"
        )

    def handle(self, *args: Any, once: bool, **options: Any) -> None:
        refuse_unless_migrated()
        if once:
            current = incidents.email_staff(timezone.now())
            self.stdout.write("\n".join(f"{alert.text}." for alert in current) or "Nothing is wrong.")
            return
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            while True:
                heartbeats.send(heartbeats.WATCH)
                connection.close()
                time.sleep(SECONDS)  # first, to let the processes that were started with this one come up
                try:
                    incidents.email_staff(timezone.now())
                except Exception:
                    log.exception("The monitoring check failed, and will be tried again.")
