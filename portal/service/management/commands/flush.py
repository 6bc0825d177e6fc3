import sys

from django.core.management.commands import flush


class Command(flush.Command):
    """Keeps Django's `flush` off the command line. Django's test runner still calls it from Python."""

    help = "Not available: it would empty the store."

    def run_from_argv(self, argv: list[str]) -> None:
        sys.exit("flush is not available: it would delete every issued value and the audit trail.")
