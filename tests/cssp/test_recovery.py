import pytest
from django.core.management import CommandError

from cssp.models import CreditNote
from portal.access.scope import SERVER
from portal.delivery import flags
from tests.cssp.support import A, row
from tests.support.restoring import lost
from tests.support.tampering import faults

pytestmark = pytest.mark.usefixtures("ids_put_back")


@pytest.mark.parametrize("missing", ["*.pdf", "*.csv"])
def test_an_invoice_is_credited_again_only_when_allowed_and_under_a_new_number(desk, market, tmp_path, missing):
    desk.sites(A)
    desk.submit([row(A)])
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"])
    desk.at("2020-08-10").rates()
    with lost(copies := tmp_path / "copies"):
        market.command("cssp_credit", "INV1")
        number = CreditNote.unscoped.get().number
    next((copies / "S01").glob(missing)).unlink()
    assert "1 file was recovered" in market.command("recover_files", copies)
    assert faults() == []
    with pytest.raises(CommandError, match="The credit note for invoice INV1 was sent in CSSP-"):
        market.command("cssp_credit", "INV1")
    flags.allow(["The credit note for invoice INV1"], SERVER)
    market.command("cssp_credit", "INV1")
    assert CreditNote.unscoped.get().number != number
