"""The explanation of a site-day: its state, what it got or will get, and the reason."""
