from argparse import ArgumentParser
from typing import Any

from portal.command import PortalCommand
from portal.service import serving


class Command(PortalCommand):
    help = "Runs the web server (gunicorn) alone. Put a proxy that speaks HTTPS in front of it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        serving.add_address_options(parser)
        parser.add_argument("--processes", type=serving.count, default=2, help="About one a core (default 2)")
        parser.add_argument("--threads", type=serving.count, default=8, help="In each process (default 8)")

    def handle(self, *args: Any, host: str, port: int, processes: int, threads: int, **options: Any) -> None:
        serving.become(serving.web(host, serving.free_port(host, port), processes, threads))
