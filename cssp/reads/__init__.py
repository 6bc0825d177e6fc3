"""NQH reads in the store: judging them, telling suppliers, and MRSO's decisions."""
