from argparse import ArgumentParser
from contextlib import nullcontext
from typing import Any

from portal.access.scope import SERVER
from portal.command import PortalCommand
from portal.intake import command_output, pipeline, undo


class Command(PortalCommand):
    help = "Undoes a load. Files that were already sent to suppliers stay sent."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "load",
            metavar="FILE-NAME-OR-NUMBER",
            help="The load's number, or a file name for the latest load of that file",
        )
        parser.add_argument("--reason", default="", help="Why the load is undone, for the audit trail")
        parser.add_argument("--dry-run", action="store_true", help="Show what would be undone, and change nothing")

    def handle(self, *args: Any, load: str, reason: str, dry_run: bool, **options: Any) -> None:
        load_id = undo.find_load(load, SERVER).pk
        with pipeline.trial() if dry_run else nullcontext():
            undone = undo.undo_load(load_id, SERVER, pipeline.storable_name(reason))
            self.stdout.write("\n".join(command_output.undone(undone, is_trial=dry_run)))
