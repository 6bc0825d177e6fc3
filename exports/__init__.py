"""Each microgeneration site's daily export, metered or deemed, for its supplier (WP0031 steps one to four)."""
