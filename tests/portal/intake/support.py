"""What the tests of loading share."""

import pytest

from portal.access.scope import SERVER
from portal.intake.pipeline import load_files
from portal.refusal import Refusal

HISTORY = ("issued-exports", "settled-dates", "issued-bills")
"""The kinds of file that load only during a cut-over."""


def confirmed(market, kind, content):
    """Loads a file that is refused until it is confirmed, and returns the causes that the refusal named."""
    path = market.file(content)
    with pytest.raises(Refusal, match=r"needs? confirming") as refused:
        load_files(kind, [path], SERVER)
    (load,) = load_files(kind, [path], SERVER, confirm=True)
    assert (load.state, list(map(str, load.causes_to_confirm()))) == ("loaded", refused.value.causes)
    return refused.value.causes
