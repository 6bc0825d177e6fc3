"""Which units each supplier has on each date, and which of them takes its export."""
