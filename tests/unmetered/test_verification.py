import pytest

from tests.support.tampering import faults, rewrite


@pytest.mark.parametrize(
    ("file_type", "old", "new", "fault"),
    [
        ("701", b'Consumption="1863.000"', b'Consumption="1864.000"', "the kWh is 1864.000 in the file, but 1863.000"),
        ("701", b'RepetitionFactor="100"', b'RepetitionFactor="99"', "is 99, 1863.000 in the file, but 100, 1863.000"),
        ("701W", b'MPRN="81000000001"', b'MPRN="81000000003"', "the MPRN is 81000000003 in the file"),
        ("UNMETERED", b"1863.000", b"1862.000", "the kWh is 1862.000 in the file"),
        ("UNMETERED", b"701,U202504-81000000002", b"701W,U202504-81000000002", "the store has no such 701W"),
    ],
)
def test_a_file_that_disagrees_with_its_bill_is_named(lights, market, file_type, old, new, fault):
    lights.bill()
    lights.reverse(lights.FIRST)
    assert faults() == []
    file = market.new_files("N01", file_type)[0]
    rewrite(file, old, new)
    (reported,) = faults()
    assert reported.startswith(file.name)
    assert fault in reported
