"""Taking over from an earlier system: the site-days that it issued, and the comparison with the rules."""
