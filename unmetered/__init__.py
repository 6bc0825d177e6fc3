"""Northern Ireland's unmetered supplies, billed from an inventory."""

from portal import moved as _moved  # noqa: F401  so that released import paths work
