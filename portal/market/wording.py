"""Counts in words, for sentences that people read."""


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count with the words that agree with it, such as "1 site has" or "2,000 sites have".

    Without `many`, the plural is `one` with an s.
    """
    return f"{count:,} {one if count == 1 else many or one + 's'}"
