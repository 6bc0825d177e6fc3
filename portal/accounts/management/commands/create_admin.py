from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from portal.access.roles import Role
from portal.access.scope import SERVER
from portal.accounts import password_links, users
from portal.command import PortalCommand


class Command(PortalCommand):
    help = "Adds an administrator, and prints as the last line a link with which they choose their password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("email")

    def handle(self, *args: Any, username: str, email: str, **options: Any) -> None:
        user = users.invite(username, users.Details(email, Role.ADMIN), SERVER)
        self.stdout.write(f"{user.username} is an administrator. This link works once, for {password_links.DAYS} days:")
        self.stdout.write(settings.PORTAL_URL + password_links.path_for(user))
