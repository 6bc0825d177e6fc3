from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from portal.command import PortalCommand
from portal.service import supervisor


class Command(PortalCommand):
    help = "Runs the whole portal on this machine: the web server, a worker, the scheduler, monitoring and SFTP."

    def add_arguments(self, parser: ArgumentParser) -> None:
        supervisor.add_address_options(parser)
        parser.add_argument(
            "--workers", type=supervisor.count, default=2, help="How many jobs can run at once (default 2)"
        )
        parser.add_argument("--no-sftp", action="store_true", help="Do not start the SFTP server")

    def handle(self, *args: Any, host: str, port: int, workers: int, no_sftp: bool, **options: Any) -> None:
        port = supervisor.free_port(host, port)
        sftp = None if no_sftp else (settings.SFTP_HOST, supervisor.free_port(settings.SFTP_HOST, settings.SFTP_PORT))
        supervisor.refuse_unless_sound()

        def announce() -> None:
            place = supervisor.address(host, port)
            self.stdout.write(f"The web server is on {place}, for a proxy that serves {settings.PORTAL_URL}.")
            self.stdout.flush()

        supervisor.run(
            supervisor.services(host, port, sftp, workers), announce, lambda: supervisor.is_serving(host, port)
        )
