"""Checks that keep doubtful reads from being issued, and the lists of unpaid export and discrepancies.

Every rule here is ours.
"""
