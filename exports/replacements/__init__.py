"""The replacement of issued values that were wrong: one person drafts it from the discrepancies, another approves."""
