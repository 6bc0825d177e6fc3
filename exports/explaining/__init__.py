"""What a site-day got or will get, and why. Decisions come from `exports.rules`, and issued days from the store."""
