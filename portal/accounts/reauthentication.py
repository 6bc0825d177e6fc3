"""Checks of a password or code before a sensitive change. A wrong one counts as a failed sign-in, to stop guessing."""

from django.http import HttpRequest

from portal.accounts import lockout, second_factor
from portal.accounts.models import User
from portal.refusal import Refusal


def check_password(request: HttpRequest, user: User, password: str) -> None:
    _refuse_if_locked_out(request, user)
    if not user.check_password(password):
        lockout.count_failure(request, user.username, "wrong password under My account")
        raise Refusal("That is not your current password.")


def check_code(request: HttpRequest, user: User, code: str) -> None:
    _refuse_if_locked_out(request, user)
    if not second_factor.accepts(user, code):
        lockout.count_failure(request, user.username, "wrong code before a change to their sign-in")
        raise Refusal(second_factor.WRONG_CODE)


def _refuse_if_locked_out(request: HttpRequest, user: User) -> None:
    if lockout.is_locked_out(request, user.username):
        raise Refusal(f"There have been too many failed attempts. Try again in {lockout.MINUTES} minutes.")
