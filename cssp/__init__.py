"""The supply suspension process (WP0028)."""

from portal import moved as _moved  # noqa: F401  so that released import paths work
