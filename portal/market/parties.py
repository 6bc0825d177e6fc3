"""The two markets, and who sends and receives their messages."""

ROI = "ROI"
NI = "NI"
MARKETS = (ROI, NI)

SEMO = "SEMO"
EIRGRID = "EIRGRID"
OTHER_RECIPIENTS = (SEMO, EIRGRID)

SENDER_IDS = {ROI: "DSO", NI: "NIE"}
"""Ours: the published documents do not give the operators' IDs."""

MPRN_RANGES = {ROI: (10_000_000_000, 10_999_999_999), NI: (81_000_000_000, 81_999_999_999)}


def market_of(mprn: int) -> str | None:
    """The market that an MPRN belongs to, or None for a number that is no MPRN."""
    return next((market for market, (low, high) in MPRN_RANGES.items() if low <= mprn <= high), None)
