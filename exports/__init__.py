"""Each microgeneration site's daily export, metered or deemed, for its supplier (WP0031 steps one to four)."""

from portal import moved as _moved  # noqa: F401  so that released import paths work
