"""From a DUoS invoice's bills to its credit note."""
