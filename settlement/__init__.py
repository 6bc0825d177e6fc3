"""Issued export, summed, loss-adjusted and netted from import (WP0031 step five)."""

from portal import moved as _moved  # noqa: F401  so that released import paths work
