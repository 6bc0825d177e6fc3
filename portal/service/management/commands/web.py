from argparse import ArgumentParser
from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs the web server (gunicorn) alone. Put a proxy that speaks HTTPS in front of it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        supervisor.add_address_options(parser)
        parser.add_argument("--processes", type=supervisor.count, default=2, help="About one a core (default 2)")
        parser.add_argument("--threads", type=supervisor.count, default=8, help="In each process (default 8)")

    def handle(self, *args: Any, host: str, port: int, processes: int, threads: int, **options: Any) -> None:
        supervisor.exec_service(supervisor.web(host, supervisor.free_port(host, port), processes, threads))
