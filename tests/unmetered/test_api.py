import pytest

from tests.support.market import body, site
from unmetered.api import UnmeteredBillSerializer, UnmeteredLineSerializer

BILLS, INVENTORY = "/api/v1/unmetered/bills/", "/api/v1/unmetered/inventory/"


def test_a_supplier_reads_its_bills_and_fetches_their_messages(lights, people):
    lights.rates(["T711", "2025-01-01", "2025-12-31", "0.025"])
    lights.bill()
    lights.reverse(lights.FIRST)
    api = people.ni_owner.api
    lit, signs = api.get(BILLS, {"month": "2025-04"}).json()["results"]
    assert (lit["kwh"], lit["charge_gbp"], lit["reversal"]["reason"]) == ("1863.000", "46.58", "Counted twice")
    assert lit["lines"] == [
        {
            "type_code": "SOX55",
            "calendar": "Dusk",
            "first_day": "2025-04-01",
            "last_day": "2025-04-30",
            "installed_watts": "55.000",
            "billing_watts": "69.000",
            "count": 100,
            "burning_hours": "270.000",
            "kwh": "1863.000",
        }
    ]
    assert list(lit["lines"][0]) == list(UnmeteredLineSerializer().fields)
    assert list(lit) == list(UnmeteredBillSerializer().fields)
    assert list(lit.values())[:7] == [
        "U202504-81000000001-1", "81000000001", "81000000900", "N01", "T711", "2025-04-01", "2025-04-30"
    ]  # fmt: skip
    assert (signs["charge_gbp"], signs["reversal"]) == (None, None)
    assert api.get(BILLS, {"reversed": "false"}).json()["results"] == [signs]
    assert api.get(f"{BILLS}{lit['reference']}/").json() == lit
    assert b"MIM701W_" in body(api.get(f"/api/v1/files/{lit['reversal']['file_id']}/content/"))
    assert len(api.get("/api/v1/files/", {"type": "UNMETERED"}).json()["results"]) == 2


def test_lines_of_one_type_keep_their_own_counts():
    counts = ("100", "1863"), ("1", "18.63")
    stored = [["SOX55", "Dusk", "2025-04-01", "2025-04-30", "55", "69", n, "270", kwh] for n, kwh in counts]
    shown = UnmeteredLineSerializer(stored, many=True).data
    assert [(line["count"], line["kwh"]) for line in shown] == [(100, "1863.000"), (1, "18.630")]


def test_an_inventory_stops_where_the_supplier_did(market, lights, people):
    market.sites(site(lights.FIRST, "2025-04-11", Supplier="N02"))
    (row,) = people.ni_owner.api.get(INVENTORY, {"mprn": lights.FIRST}).json()["results"]
    assert (row["effective_from"], row["until"], row["count"]) == ("2024-01-01", "2025-04-10", 100)
    assert people.ni_outsider.api.get(INVENTORY, {"on": "2025-04-10"}).json()["results"] == []
    assert people.ni_outsider.api.get(INVENTORY, {"on": "2025-04-11"}).json()["results"][0]["until"] is None


@pytest.mark.parametrize("reaches", [(1,), (1, 2, 3), (10**9,)])
def test_paging_an_inventory_gives_each_row_once_however_far_apart_they_are(lights, people, monkeypatch, reaches):
    monkeypatch.setattr("unmetered.api.REACHES", reaches)
    lights.inventory(*([lights.FIRST, f"2025-0{month}-01", "SOX55", "Dusk", month, "Y"] for month in (3, 4, 5)))
    counts, page = [], {"cursor": "", "more": True}
    while page["more"]:
        page = people.ni_owner.api.get(INVENTORY, {"limit": 2, "cursor": page["cursor"]}).json()
        counts += [row["count"] for row in page["results"]]
    assert sorted(counts) == [3, 4, 5, 5, 100]


def test_others_get_nothing(lights, people):
    lights.bill()
    assert people.ni_outsider.api.get(BILLS).json()["results"] == []
    assert people.ni_outsider.api.get(f"{BILLS}U202504-81000000001-1/").status_code == 404
    assert {
        client.api.get(path).status_code for client in (people.owner, people.esbn) for path in (BILLS, INVENTORY)
    } == {403}
    assert people.nie.api.get(BILLS, {"month": "2025-13"}).status_code == 400
