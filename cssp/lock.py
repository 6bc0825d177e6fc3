"""One lock for everything that changes suspensions, reads or credits."""

from portal.register import changes
from portal.store import locks


def hold() -> None:
    """Take the lock until the transaction ends, and keep the register from changing meanwhile."""
    locks.lock(changes.LOCK, shared=True)
    locks.lock("cssp")
