from argparse import ArgumentParser
from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs a Celery worker alone. Any number can run, on any machines that share the stores."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--processes", type=supervisor.count, default=2, help="Jobs at a time (default 2)")

    def handle(self, *args: Any, processes: int, **options: Any) -> None:
        supervisor.exec_service(supervisor.worker(processes))
