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
_MARKETS_BY_DIGITS = {low // 10**9: market for market, (low, _) in MPRN_RANGES.items()}


def market_of(mprn: int) -> str | None:
    """Return the market that an MPRN belongs to, or None for a number that is no MPRN."""
    return _MARKETS_BY_DIGITS.get(mprn // 10**9)
