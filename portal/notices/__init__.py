"""What suppliers are told without asking, on the home page and by email."""
