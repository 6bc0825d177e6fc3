"""Northern Ireland's unmetered supplies, billed from an inventory."""
