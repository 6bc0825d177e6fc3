"""The access log of each meter point, the retention of records, and the rotation of the secret key."""
