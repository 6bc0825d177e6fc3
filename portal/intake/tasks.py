from portal.intake import inbox
from portal.intake.decisions import undo_job
from portal.intake.uploads import load_file, release_files_behind
from portal.operations.jobs import periodic

__all__ = ["load_file", "undo_job"]

periodic("intake.inbox", seconds=min(inbox.QUIET_SECONDS, 20))(inbox.collect)
periodic("intake.release", seconds=60)(release_files_behind)  # for when the job of the file ahead has failed
