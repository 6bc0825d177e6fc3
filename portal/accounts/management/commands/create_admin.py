from argparse import ArgumentParser
from typing import Any

from portal.access.roles import Role
from portal.access.scope import SERVER
from portal.accounts import password_links, users
from portal.command import PortalCommand


class Command(PortalCommand):
    help = "Adds an administrator. The last line that it prints is a link for them to set up their sign-in."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", help="The new administrator's username")
        parser.add_argument("email", help="Their email address")

    def handle(self, *args: Any, username: str, email: str, **options: Any) -> None:
        user = users.invite(username, users.Details(email, Role.ADMIN), SERVER)
        self.stdout.write(
            f"{user.username} is an administrator. This link works once, within {password_links.DAYS} days:"
        )
        self.stdout.write(password_links.url_for(user))
