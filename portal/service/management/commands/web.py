from argparse import ArgumentParser
from typing import Any

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs only the web server (gunicorn). It needs an HTTPS reverse proxy, such as nginx, in front of it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        supervisor.add_address_options(parser)
        parser.add_argument(
            "--processes",
            type=supervisor.count,
            default=2,
            help="How many processes to start. Allow about one for each core (default 2)",
        )
        parser.add_argument(
            "--threads",
            type=supervisor.count,
            default=8,
            help="How many requests each process can serve at once (default 8)",
        )

    def handle(self, *args: Any, host: str, port: int, processes: int, threads: int, **options: Any) -> None:
        supervisor.exec_service(supervisor.web(host, supervisor.free_port(host, port), processes, threads))
