import pytest
from django.core.management import CommandError

from exports.models import SiteDay
from portal.delivery.models import IssuedFile
from portal.market import clock
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run
from tests.support import snapshots
from tests.support.market import site
from tests.support.tampering import faults, rewrite


@pytest.fixture
@snapshots.shared
def issued(market):
    """Two days of two sites, one metered and one deemed. The metered site's second day has moved to S02."""
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", Supplier="S01", MEC="4", MCC="MCC02"))
    load_reads(market, reads(june(1)) + register(june(1), "100") + reads(june(2), "2") + register(june(2), "148"))
    run(june(2))
    run(june(3))
    market.sites(site(MPRN, june(2), Supplier="S02"))
    run(june(3))
    return {file.name[:-4].replace("_202506", "/"): file for file in IssuedFile.unscoped.all()}


def test_a_sound_store_passes(issued, market):
    # Four first issues, two register reads, and the move's withdrawal, 344 and 345.
    assert "register reads against their files: 9 checked, 0 wrong." in market.command("verify")
    assert "9 checked, 0 wrong." in market.command("verify", "--since", clock.today())
    assert "their files: 0 checked" in market.command("verify", "--since", clock.today() + clock.DAY)


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("344_S01/02_0001", b'"1.500"', b'"1.501"', "watts is 1501 in the file, but 1500 in the store"),
        ("344_S01/02_0001", b"DEEM", b"VVAK", "the status is DEEM and VVAK in the file, but DEEM in the store"),
        ("344_S01/02_0001", b"T00:30", b"T00:45", "are not those of 2025-06-01"),
        ("344_S01/02_0001", b"10000000002", b"10000000001", "the file has it twice"),
        ("344_S01/02_0001", b"10000000002", b"10000000009", "is missing 1 site-day that the store says it contained"),
        ("344_S01/02_0001", b"</ieXMLDocument>", b"", "cannot be compared"),
        ("344_S02/03_0001", b'SerialNumber="7"', b'SerialNumber="8"', "the serial is 8 in the file, but 7"),
        ("344_S02/03_0001", b"10000000001", b"10000000002", "no record that this file contained it"),
        ("345_S01/02_0001", b"100.000", b"100.001", "is 100001 in the file, but 100000"),
        ("345_S02/03_0001", b"148.000", b"149.000", "is 149000 in the file, but 148000"),
        ("WITHDRAWN_S01/03_0001", b"48.0", b"47.0", "the kWh is 47.0000 in the file, but 48.0000"),
    ],
)
def test_a_file_that_disagrees_with_the_store_is_named(issued, name, old, new, fault):
    rewrite(issued[name], old, new)
    assert any(fault in line and issued[name].name in line for line in faults()), faults()


def test_a_stored_day_that_no_file_carried_is_found(issued, market):
    day = SiteDay.unscoped.filter(read_date=june(1), mprn=MPRN).values().get()
    SiteDay.unscoped.create(**day | {"mprn": MPRN + 5})
    SiteDay.unscoped.create(**day | {"mprn": MPRN + 6, "consignment_id": 999_999})
    with pytest.raises(
        CommandError,
        match=r"(?s)3 faults.*missing 1 site-day.*1 site-day is stored as issued in a file that does not exist",
    ):
        market.command("verify")
