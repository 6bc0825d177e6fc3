"""Monthly billing, reversals, and the corrections that backdated changes need."""
