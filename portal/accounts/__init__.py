"""Users, their sign-in, and their tokens and keys."""
