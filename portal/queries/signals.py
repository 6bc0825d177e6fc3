from django.dispatch import Signal

replied = Signal()
"""Sent inside the reply's transaction, with `query`."""
