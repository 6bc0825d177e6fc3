from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.db import transaction

from portal.access.scope import SERVER
from portal.accounts import password_links, users
from portal.accounts.models import User
from portal.command import PortalCommand
from portal.refusal import Refusal


class Command(PortalCommand):
    help = "Unlocks a user, and prints as the last line a link with which they can choose a new password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--authenticator", action="store_true", help="Also forget their authenticator app")

    def handle(self, *args: Any, username: str, authenticator: bool, **options: Any) -> None:
        user = User.objects.filter(username=username.lower()).first()
        if user is None:
            raise Refusal(f"There is no user {username!r}.")
        with transaction.atomic():
            users.unlock(user, SERVER)
            users.allow_password_link(user, SERVER)
            if authenticator:
                users.reset_authenticator(user, SERVER)
        self.stdout.write(f"{user.username} is unlocked. If they need a new password, give them this link:")
        self.stdout.write(settings.PORTAL_URL + password_links.path_for(user))
