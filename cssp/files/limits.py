"""Limits on a supplier's files. Each is far above real use, and docs/rules/suspension.md states it."""

MAX_FILE_BYTES = 20 * 1024**2
MAX_UNPACKED_BYTES = 256 * 1024**2
MAX_ROWS = 200_000
MAX_CELLS = 4_000_000
MAX_SPIN_COUNT = 500_000
"""Rounds of hashing that a file may ask for its password. Excel asks for 100,000."""
MAX_ENCRYPTION_HEADER_BYTES = 64 * 1024
MAX_FILES_A_DAY = 200
"""The limit for one supplier ID. Checks and submissions are counted separately."""
CHECK_KEPT_DAYS = 7
