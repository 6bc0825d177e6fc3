from argparse import ArgumentParser
from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs only a worker (Celery), which carries out jobs. You can run several, on machines that share the store."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--processes", type=supervisor.count, default=2, help="How many jobs can run at once (default 2)"
        )

    def handle(self, *args: Any, processes: int, **options: Any) -> None:
        supervisor.exec_service(supervisor.worker(processes))
