"""A site's place in the scheme: its MEC forms, its wait for a meter, and what a change in the register does to it."""
