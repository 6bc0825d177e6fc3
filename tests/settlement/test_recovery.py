import pytest

from portal.refusal import Refusal
from tests.settlement.support import settle
from tests.support.market import body
from tests.support.restoring import contents, listed, lost
from tests.support.tampering import faults

pytestmark = pytest.mark.usefixtures("ids_put_back")
PAGE = "/operations/recovery/"


def test_settled_dates_are_sent_again_only_when_staff_allow_it(ready, tmp_path, people):
    with lost(copies := tmp_path / "copies"):
        settle()
    assert "No files were left out" in ready.command("recover_files", copies)
    assert contents(copies).items() <= listed().items()
    assert faults() == []
    with pytest.raises(Refusal, match=r"Settlement of 2025-06-03 \(M\+4\) was sent in 590_SEMO"):
        settle()

    flags = [f"Settlement of 2025-06-0{day} (M+4)" for day in (1, 2, 3)]
    assert flags[0] in body(people.mrso.get(PAGE)).decode()
    for outsider in (people.nie, people.owner):
        assert flags[0] not in body(outsider.get(PAGE)).decode()
        outsider.post(PAGE, {"step": "allow", "flag": flags})
    people.mrso.post(PAGE, {"step": "allow", "flag": flags[:2]})
    with pytest.raises(Refusal, match="2025-06-03") as refusal:
        settle()
    assert len(refusal.value.causes) == 1
    people.mrso.post(PAGE, {"step": "allow", "flag": flags})
    settle()
    assert faults() == []
