from argparse import ArgumentParser
from contextlib import nullcontext
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import command_output, pipeline, undo


class Command(PortalCommand):
    help = "Takes a load back."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("load", metavar="FILE-NAME-OR-NUMBER", help="A name means the latest load of that name")
        parser.add_argument("--reason", default="", help="Kept in the audit trail")
        parser.add_argument("--dry-run", action="store_true", help="Say what it would do, and change nothing")

    def handle(self, *args: Any, load: str, reason: str, dry_run: bool, **options: Any) -> None:
        load_id = undo.find_load(load, SERVER).pk
        with pipeline.trial() if dry_run else nullcontext():
            undone = undo.undo_load(load_id, SERVER, pipeline.storable_name(reason))
            self.stdout.write("\n".join(command_output.undone(undone, is_trial=dry_run)))
