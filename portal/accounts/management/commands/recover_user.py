from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from portal.access.scope import SERVER
from portal.accounts import password_links, users
from portal.accounts.models import User
from portal.command import PortalCommand
from portal.refusal import Refusal


class Command(PortalCommand):
    help = (
        "Helps a user who cannot sign in. It unlocks them, and unlinks any single sign-on. "
        "The last line that it prints is a link for them to set up their sign-in again."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", help="The user who cannot sign in")
        parser.add_argument("--authenticator", action="store_true", help="Also reset their authenticator app")

    def handle(self, *args: Any, username: str, authenticator: bool, **options: Any) -> None:
        user = User.objects.filter(username=username.lower()).first()
        if user is None:
            raise Refusal(f"There is no user {username!r}.")
        with transaction.atomic():
            users.unlock(user, SERVER)
            users.renew_link(user, SERVER)
            if authenticator:
                users.reset_authenticator(user, SERVER)
        self.stdout.write(
            f"{user.username} is unlocked. If they need to set up their sign-in again, give them this link:"
        )
        self.stdout.write(password_links.url_for(user))
