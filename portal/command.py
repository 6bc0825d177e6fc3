"""The base class and option types of the portal's management commands."""

import argparse
from datetime import date
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import OperationalError, ProgrammingError

import portal
from portal.market import clock
from portal.refusal import Refusal
from portal.store import schema


class PortalCommand(BaseCommand):
    """Turns a refusal, a wrong option or an unready store into exit 1 with a plain message."""

    # System checks import every page. `check` and the servers run them; a batch command need not.
    requires_system_checks: Any = []
    finishes_a_restore = False

    def get_version(self) -> str:
        return portal.__version__

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> Any:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        if parser.called_from_command_line:
            parser.error = lambda message: parser.exit(1, f"{parser.format_usage()}{message}\n")  # type: ignore[method-assign]
        return parser

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            if not self.finishes_a_restore and schema.unfinished_restore().exists():
                raise Refusal("A restore is under way, or was cut short. If so, run the same `restore` again.")
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(str(refusal)) from None
        except (OperationalError, ProgrammingError) as error:
            raise CommandError(_store_error_message(error)) from None
        except OSError as error:
            raise CommandError(f"{error.filename or 'A file could not be used'}: {error.strerror or error}") from None


def _store_error_message(error: Exception) -> str:
    try:
        if not schema.is_migrated():
            return schema.NOT_MIGRATED
    except OperationalError:
        pass
    return f"The store could not be used: {error}"


def iso_date(text: str) -> date:
    """Parse an option's YYYY-MM-DD date."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None
    if day.year not in clock.YEARS:
        raise argparse.ArgumentTypeError(f"{text!r} is not {clock.IN_YEARS}.")
    return day
