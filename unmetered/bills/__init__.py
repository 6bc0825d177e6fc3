"""Billing a month, reversing a bill, and the corrections that a backdated change calls for."""
