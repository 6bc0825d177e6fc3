"""Access control: the roles, the rows that each user may see, and the guard on every route."""
