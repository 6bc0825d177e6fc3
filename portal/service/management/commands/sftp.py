import asyncio
from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from portal.command import PortalCommand
from portal.service.sftp import server


class Command(PortalCommand):
    help = "Runs only the SFTP server, from which suppliers download their files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--host",
            default=settings.SFTP_HOST,
            help="The address to listen on (default PORTAL_SFTP_HOST, or 127.0.0.1)",
        )
        parser.add_argument(
            "--port",
            type=int,
            default=settings.SFTP_PORT,
            help="The port to listen on (default PORTAL_SFTP_PORT, or 2222). Use 0 for any free port",
        )

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        def announce(bound_port: int, fingerprint: str) -> None:
            self.stdout.write(f"SFTP is on {host} port {bound_port}, with the host key {fingerprint}")
            self.stdout.flush()

        asyncio.run(server.serve(host, port, announce))
