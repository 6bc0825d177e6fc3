"""The effects of a change to an inventory or its reference data: rebuilt rows, 700s, and the undoing of a load."""
