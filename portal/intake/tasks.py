from portal.intake import inbox
from portal.intake.uploading import load_file
from portal.operations.jobs import chore

__all__ = ["load_file"]

chore("intake.inbox", seconds=20)(inbox.collect)
