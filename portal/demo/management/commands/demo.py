import os
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from portal.accounts.models import User
from portal.command import PortalCommand
from portal.demo import market
from portal.operations import audit
from portal.operations.models import AuditEvent, Cutover
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.service import heartbeats, supervisor

HOST = "127.0.0.1"
BEGUN, MADE = "Began the demo", "Made the demo"
GUIDE = "things-to-try.txt"
TRY = "Try this: sign in as supplier, open Meter points, and search for 10000100002."
TRY_CUTOVER = "Try this: sign in as admin, and choose “See the cut-over” at the top of any page."


class Command(PortalCommand):
    help = "Fills an empty store with a made-up market, prints logins, and serves it on loopback."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="The port for the web pages (default 8000)")
        parser.add_argument("--no-serve", action="store_true", help="Fill the store and print the logins, then stop")
        parser.add_argument("--cutover", action="store_true", help="Make a market that is about to go live")

    def handle(self, *args: Any, port: int, no_serve: bool, cutover: bool, **options: Any) -> None:
        if not no_serve:
            port = supervisor.free_port(HOST, port)
        notes = self.notes_of_earlier_demo()
        call_command("migrate", verbosity=0)
        if notes is not None and cutover and not Cutover.objects.exists():
            raise Refusal("The store holds the ordinary demo. Set PORTAL_DATA_DIR to an empty folder for this one.")
        if notes is None:
            self.stdout.write("Creating a made-up market. This takes about a minute.")
            audit.record("the server", BEGUN)
            notes = "\n".join(market.fill_in_cutover() if cutover else market.fill())
            audit.record("the server", MADE, detail=notes)
        self.stdout.write(f"\n{'Username':<16}{'Password':<22}Role")
        for user, password in market.new_passwords():
            role = " ".join([user.get_role_display(), *sorted(user.scope.supplier_ids)])
            self.stdout.write(f"{user.username:<16}{password:<22}{role}")
        if not no_serve:
            sftp_port = self.use_ports(port)
            notes += (
                "\nFor SFTP, sign in as supplier-admin and add your public key under SFTP keys. Then run:\n"
                f"  sftp -P {sftp_port} supplier-admin@{HOST}\n"
                f"The portal loads any file that you put in one of the folders in {settings.INBOX_DIR}"
            )
        (settings.DATA_DIR / GUIDE).write_text(notes + "\n", encoding="utf-8")
        self.stdout.write(f"\n{TRY_CUTOVER if Cutover.objects.exists() else TRY}")
        self.stdout.write(f"There are more ideas in {settings.DATA_DIR / GUIDE}")
        if not no_serve:
            self.serve(port, sftp_port)

    def use_ports(self, port: int) -> int:
        """Make pages and emails give the demo's own addresses, and return a free port for SFTP."""
        try:
            sftp_port = supervisor.free_port(HOST, 0 if port == settings.SFTP_PORT else settings.SFTP_PORT)
        except Refusal:
            sftp_port = supervisor.free_port(HOST, 0)
        os.environ.pop("PORTAL_SFTP_ADDRESS", None)
        os.environ.update(PORTAL_URL=f"http://{HOST}:{port}", PORTAL_SFTP_HOST=HOST, PORTAL_SFTP_PORT=str(sftp_port))
        return sftp_port

    def serve(self, port: int, sftp_port: int) -> None:
        began = timezone.now()

        def is_up() -> bool:
            heard = heartbeats.latest() or {}
            return all(heard.get(name, began) > began for name in heartbeats.PROCESSES) and supervisor.is_serving(
                HOST, port
            )

        def announce() -> None:
            self.stdout.write(f"\nThe portal is at http://{HOST}:{port}/ (Ctrl-C stops it).")
            self.stdout.flush()

        self.stdout.flush()
        connection.close()
        supervisor.run(supervisor.services(HOST, port, (HOST, sftp_port)), announce, is_up)

    def notes_of_earlier_demo(self) -> str | None:
        """Return the notes of the demo that is in the store, or None if the store is empty.

        A store in real use is refused, since the demo resets passwords.
        """
        if AuditEvent._meta.db_table not in connection.introspection.table_names():
            return None
        marks = dict(AuditEvent.unscoped.filter(action__in=[BEGUN, MADE]).values_list("action", "detail"))
        if MADE in marks:
            return marks[MADE]
        if marks or Supplier.unscoped.exists() or User.objects.exists():
            holds = "a demo that was stopped before it was ready" if marks else "data that is not the demo's"
            raise Refusal(f"The store holds {holds}. Set PORTAL_DATA_DIR to an empty folder, and unset DATABASE_URL.")
        return None
