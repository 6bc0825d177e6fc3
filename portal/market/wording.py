"""Counts in words, for sentences that people read."""


def plural(count: int, one: str, many: str = "") -> str:
    """Return the words that agree with a count. Without `many`, the plural is `one` with an s."""
    return one if count == 1 else many or one + "s"


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count with the words that agree with it, such as "1 site has" or "2,000 sites have"."""
    return f"{count:,} {plural(count, one, many)}"
