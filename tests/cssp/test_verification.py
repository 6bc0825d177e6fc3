from django.db import transaction

from portal.delivery import publisher
from portal.store import blobs
from tests.cssp.support import A, row
from tests.support.tampering import faults, rewrite


def test_files_that_disagree_with_the_store_are_named(desk, market):
    """A is credited €2 and €10 a day for the 27 days from 5 May."""
    desk.sites(A)
    desk.submit([row(A)])
    desk.customer_read(A, "2020-05-05", 1000)
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-31"])
    desk.at("2020-08-10").rates()
    market.command("cssp_credit", "INV1")
    assert faults() == []

    (backing,), (answer,) = market.new_files("S01", "CSSP-BACKING"), market.new_files("S01", "300")
    rewrite(backing, b"270.00", b"271.00")
    rewrite(answer, b"1000.000", b"1001.000")
    with transaction.atomic():
        (stray,) = publisher.publish([publisher.Draft("CSSP-CREDIT", "S01", blobs.write(b"%PDF"), extension="pdf")])
    line = f"{A}, 1S, 27, 54.00"
    assert faults() == [
        f"{stray.name} has no record in the store.",
        f"{backing.name}: the capacity charge is 271.00 in the file, but 270.00 in the store.",
        f"{backing.name}: a row is {line}, 271.00 in the file, but {line}, 270.00 in the store.",
        f"{answer.name}: a reading is 24H, 1001.000 in the file, but 24H, 1000.000 in the store.",
    ]
