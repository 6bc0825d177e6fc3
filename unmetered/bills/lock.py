"""The one lock for everything that bills, reverses, or changes a bill's inputs."""

from portal.register import changes
from portal.store import locks


def acquire() -> None:
    """Take the unmetered lock, and a shared lock on the register, until the transaction ends."""
    locks.lock(changes.LOCK, shared=True)
    locks.lock("unmetered")
