"""The limits on a file's size. Each is far above real use, and docs/rules/loading.md states it."""

MAX_FILE_BYTES = 20 * 1024**3
"""A day's import and export for 2,000,000 sites is about 15 GB. An archive may unpack to as much."""
MAX_UNPACKED_BYTES = 1024**3
MAX_WORKBOOK_PART_BYTES = 128 * 1024**2
"""The limit on the parts of a workbook that are held in memory whole: all but its sheets."""
MAX_ROWS = 1_048_576
"""This is Excel's own limit. Meter reads are streamed, and have none."""
MAX_REGISTER_ROWS = 10_000_000
"""The limit for a CSV of meter points, of which the country has 2.5 million."""
MAX_COLUMNS = 256
MAX_LINE_BYTES = 64 * 1024
MAX_TITLE_ROWS = 50
MAX_PROBLEMS = 100_000
"""The most problems of each severity that are listed for one file. The rest are counted."""


def spoken(size: int) -> str:
    for shift, unit in ((30, "GB"), (20, "MB"), (10, "kB")):
        if size % (1 << shift) == 0:
            return f"{size >> shift} {unit}"
    return f"{size:,} bytes"
