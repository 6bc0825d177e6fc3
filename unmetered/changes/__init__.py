"""What follows from a change to an inventory or to what it rests on: its rows, its 700s, and taking it back."""
