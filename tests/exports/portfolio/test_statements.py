from tests.exports.support import MPRN, june, load_reads, reads, solar
from tests.support.market import body, site
from tests.support.pages import words
from tests.support.pdfs import pdf_text


def both(client, mprn, query="from=2025-06-01&to=2025-06-30"):
    url = f"/exports/statement/{mprn}/"
    return words(client.get(f"{url}?{query}")), pdf_text(body(client.get(f"{url}pdf/?{query}")))


def test_each_supplier_gives_only_its_own_days(portfolio, people):
    for text in both(people.owner, MPRN):
        assert "Days covered 1 June 2025 to 2 June 2025 Supplier First Supply Export 30.0000 kWh on 2 days" in text
        assert ("Second Supply" in text, "3 Jun 2025" in text) == (False, False)
    for text in both(people.outsider, MPRN):
        assert "Supplier Second Supply Export 30.0000 kWh on 1 day" in text
        assert ("First Supply" in text, "20.0000" in text) == (False, False)
    assert all("Export 60.0000 kWh on 3 days" in text for text in both(people.esbn, MPRN))
    for ending in ("", "pdf/"):
        assert people.outsider.get(f"/exports/statement/{MPRN + 1}/{ending}").status_code == 404


def test_a_day_that_is_about_to_move_is_on_neither_statement(portfolio, people):
    portfolio.sites(site(MPRN, june(2), Supplier="S02"))
    assert "Export 10.0000 kWh on 1 day" in both(people.owner, MPRN)[0]
    page, _ = both(people.outsider, MPRN)
    assert "Export 30.0000 kWh on 1 day" in page
    assert "No value. To be sent in the next run 2 June 2025" in page


def test_a_statement_says_why_a_day_is_deemed_or_has_no_value(portfolio, people):
    for text in both(people.owner, MPRN + 2, "from=1900-01-01&to=2200-01-01"):
        assert "Deemed. Not eligible for a smart meter 1 June 2025 to 2 June 2025" in text
        assert "No value. De-energised 3 June 2025" in text
        assert "Total 0 0.0000 2 6.5280 6.5280" in text


def test_late_data_is_pointed_out_and_changes_no_figure(portfolio, people):
    load_reads(portfolio, reads(june(1), solar(2)))
    page, _ = both(people.owner, MPRN)
    assert "would now give 1 of these days another value" in page
    assert "Export 30.0000 kWh" in page


def test_wrong_dates_and_a_strangers_mprn_are_explained(portfolio, people):
    url = f"/exports/statement/{MPRN}/pdf/"
    assert "before the first date" in words(people.owner.get(f"{url}?from=2025-06-02&to=2025-06-01", follow=True))
    assert "a day that has ended" in words(people.owner.get(f"{url}?from=2025-06-04&to=2025-06-09", follow=True))
    asked = {"mprn": MPRN + 1, "from": june(1), "to": june(2)}
    assert "not one of your meter points" in words(people.outsider.get("/exports/statement/", asked))
