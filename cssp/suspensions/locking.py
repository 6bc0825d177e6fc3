"""One lock for everything that changes suspensions, reads or credits."""

from portal.register import changes
from portal.store import locks


def hold() -> None:
    """Until the transaction ends. The register holds still too."""
    locks.lock(changes.LOCK, shared=True)
    locks.lock("cssp")
