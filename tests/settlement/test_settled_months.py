from lxml import html

from tests.exports.support import june, run
from tests.settlement.support import A, draft, settle
from tests.support.market import site


def test_a_month_leads_from_the_344s_to_what_stands_as_settled(ready, people):
    """S01's day is 48 + 24 + 3.264 kWh, of which A has 48."""

    def line():
        page = html.fromstring(people.owner.get("/reports/export-by-month/?from=2025-06-01&to=2025-06-03").content)
        (row,) = page.xpath("//*[@aria-label='From the 344s to the settled figure']//tbody/tr")
        assert all(people.owner.get(url).status_code == 200 for url in row.xpath(".//@href"))
        return row.text_content().split()[1:]

    first = settle(last=june(2))
    draft(first=june(3))
    assert line() == ["225.7920", "0.0000", "225.7920", "75.2640", "0.0000", "150.5280", "Run", str(first.pk)]

    run(june(2))
    ready.sites(site(A, june(2), Supplier="S02"))
    run(june(4))
    assert line()[:6] == ["225.7920", "96.0000", "129.7920", "27.2640", "-48.0000", "150.5280"]

    again = settle("adhoc")
    assert line()[3:] == ["0.0000", "0.0000", "129.7920", "Run", str(again.pk)]
