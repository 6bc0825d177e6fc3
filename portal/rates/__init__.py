"""DUoS rates, which CSSP credits and unmetered billing charges. The product ships none."""
