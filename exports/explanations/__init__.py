"""The answers to "Why?": what a site-day got or will get, and for what reason."""
