"""Each supplier's units on each date, and the unit that is nominated for its export."""
