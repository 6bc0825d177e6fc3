"""What every market process stands on."""

from portal import moved as _moved  # noqa: F401  so that released import paths work
