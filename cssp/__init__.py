"""The supply suspension process (WP0028)."""
