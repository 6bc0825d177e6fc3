"""Whatever the report, its page, download, API list and command give the same rows."""

import pytest
from django.core.management import CommandError

from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.support.market import csv_rows, site
from tests.support.pages import downloaded, set_today, words


@pytest.fixture
def _rows(market, monkeypatch):
    """S01 and S02 each have two sites in each report."""
    set_today(monkeypatch, june(20))
    for n in range(4):
        doubted, unpaid, late, facts = MPRN + n, MPRN + 10 + n, MPRN + 20 + n, SMART | {"Supplier": f"S0{n % 2 + 1}"}
        market.sites(
            *(site(mprn, june(1), **facts, Energised="NY"[mprn != unpaid]) for mprn in (doubted, unpaid, late))
        )
        load_reads(market, reads(june(19), "12", doubted) + reads(june(19), "1", unpaid) + reads(june(19), "-1", late))
    run(june(20))
    load_reads(market, [row for n in range(4) for row in reads(june(19), solar(1), MPRN + 20 + n)])


def by_api(client, url):
    rows, page = [], {"cursor": "", "more": True}
    while page["more"]:
        page = client.api.get(f"/api/v1{url}&limit=1&cursor={page['cursor']}").json()
        rows += [[str(value) for value in row.values()] for row in page["results"]]
    return rows


@pytest.mark.usefixtures("_rows")
@pytest.mark.parametrize("name", ["doubted", "unpaid", "discrepancies"])
def test_every_way_gives_the_same_rows_under_the_same_scope(market, people, name):
    url = f"/reports/{name}/?from={june(19)}"
    printed = csv_rows(market.command("report", name, "--supplier", "s01", "--from", june(19)).encode())
    assert [int(row["MPRN"]) % 2 for row in printed] == [1, 1]
    for client, address in ((people.owner, url), (people.esbn, f"{url}&supplier=S01")):
        assert downloaded(client, address) == printed
        assert by_api(client, address) == [list(row.values()) for row in printed]
        assert "1 to 2 of 2" in words(client.get(address))
    assert len(downloaded(people.auditor, url)) == 4
    assert downloaded(people.esbn, f"/reports/{name}/?to={june(18)}") == []
    assert len(by_api(people.esbn, f"{url}&mprn={printed[0]['MPRN']}")) == 1
    assert people.outsider.api.get(f"/api/v1{url}&supplier=S01").status_code == 400
    assert (people.nie.get(url).status_code, people.ni_owner.api.get(f"/api/v1{url}").status_code) == (403, 403)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing"], "The reports are .*unpaid"),
        (["unpaid", "--supplier", "N01"], "has no supplier 'N01'"),
        (["unpaid", "--from", june(2), "--to", june(1)], "is after the last"),
    ],
)
def test_a_wrong_request_is_refused(market, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        market.command("report", *arguments)
