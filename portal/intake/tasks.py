from portal.intake import inbox
from portal.intake.uploading import load_file
from portal.operations.jobs import chore

__all__ = ["load_file"]

chore("intake.inbox", seconds=min(inbox.QUIET_SECONDS, 20))(inbox.collect)
