import re

from exports.portfolio import customer_wording, statement
from exports.rules import Reason
from tests.exports.support import MPRN, june, load_reads, reads, solar
from tests.support.market import body, site
from tests.support.pages import words
from tests.support.pdfs import pdf_text

CODE_OR_STAFF_WORD = re.compile(
    r"\b(MEC|NTNP|N?QH|MCC\w*|NC\d|WP\d+|ESBN|MRSO|0\d|3\d\d|D\+1|Day 1|codes?|backfill|runs?|feed|files?|loads?|loaded"
    r"|register|intervals?|half-hours?|sites?|staff|portal|cut-over|doubt\w*|\w*energis\w+|legacy|parameters?|issued)\b",
    re.IGNORECASE,
)


def both(client, mprn, query="from=2025-06-01&to=2025-06-30"):
    url = f"/exports/statement/{mprn}/"
    return words(client.get(f"{url}?{query}")), pdf_text(body(client.get(f"{url}pdf/?{query}")))


def test_every_reason_has_a_customers_sentence_with_no_code_or_staff_word():
    assert customer_wording.BY_REASON.keys() == set(Reason)
    for text in (*customer_wording.BY_REASON.values(), *customer_wording.BY_STATUS.values(), statement.NOTE):
        assert re.fullmatch(r"[A-Z].+\.", text)
        assert not CODE_OR_STAFF_WORD.search(text), text


def test_a_day_with_no_figure_is_explained_in_a_customers_words(portfolio, people):
    portfolio.sites(
        site(MPRN + 5, "2025-05-28", Supplier="S01"),
        site(MPRN + 5, "2025-05-30", MEC="4", MCC="MCC02"),
        site(MPRN + 5, june(1), Non_Participation="02"),
        site(MPRN + 5, june(3), Supplier="none"),
    )
    for person in (people.owner, people.esbn):
        page, pdf = both(person, MPRN + 5, "from=2025-05-01&to=2025-06-30")
        assert "covers only some of the dates that you chose" in page
        assert "Period 28 May 2025 to 2 June 2025 Supplier First Supply" in pdf
        assert "Not due: 28 May 2025 to 29 May 2025 ESB Networks had no record of a generator" in pdf
        assert "Waiting: 30 May 2025 to 31 May 2025 ESB Networks has not yet sent" in pdf
        assert "Not due: 1 June 2025 to 2 June 2025 ESB Networks' records show that a smart meter was declined" in pdf
        assert not CODE_OR_STAFF_WORD.search(pdf)


def test_there_is_no_statement_for_dates_that_the_supplier_never_held(portfolio, people):
    url = f"/exports/statement/{MPRN}/pdf/"
    page = words(people.outsider.get(f"{url}?from=2025-06-01&to=2025-06-02", follow=True))
    assert "There is no statement for these dates" in page
    assert "Download the PDF" not in page
    partly = people.outsider.get(f"{url}?from=2025-01-01&to=2025-06-30")
    assert "2025-06-03-to-2025-06-03.pdf" in partly["Content-Disposition"]


def test_each_supplier_gives_only_its_own_days(portfolio, people):
    for text in both(people.owner, MPRN):
        assert "Period 1 June 2025 to 2 June 2025 Supplier First Supply Export 30.0000 kWh on 2 days" in text
        assert ("Second Supply" in text, "3 Jun 2025" in text) == (False, False)
    for text in both(people.outsider, MPRN):
        assert "Supplier Second Supply Export 30.0000 kWh on 1 day" in text
        assert ("First Supply" in text, "20.0000" in text) == (False, False)
    for text in both(people.esbn, MPRN):
        assert "First Supply (1 June 2025 to 2 June 2025), Second Supply (3 June 2025) Export 60.0000 kWh" in text
    for ending in ("", "pdf/"):
        assert people.outsider.get(f"/exports/statement/{MPRN + 1}/{ending}").status_code == 404


def test_a_day_that_is_about_to_move_is_on_neither_statement(portfolio, people):
    portfolio.sites(site(MPRN, june(2), Supplier="S02"))
    assert "Export 10.0000 kWh on 1 day" in both(people.owner, MPRN)[0]
    page, _ = both(people.outsider, MPRN)
    assert "Export 30.0000 kWh on 1 day" in page
    assert "Waiting: 2 June 2025 ESB Networks is due to send your supplier the figure shortly." in page


def test_a_statement_says_why_a_day_is_deemed_or_has_no_value(portfolio, people):
    for text in both(people.owner, MPRN + 2, "from=1900-01-01&to=2200-01-01"):
        assert "Deemed: 1 June 2025 to 2 June 2025 Your property was not yet eligible for a smart meter" in text
        assert "Not due: 3 June 2025 ESB Networks' records show that your electricity supply was disconnected" in text
        assert "Total 0 0.0000 2 6.5280 6.5280" in text


def test_late_data_is_pointed_out_and_changes_no_figure(portfolio, people):
    load_reads(portfolio, reads(june(1), solar(2)))
    page, _ = both(people.owner, MPRN)
    assert "would give 1 of these days a different value" in page
    assert "Export 30.0000 kWh" in page


def test_wrong_dates_and_a_strangers_mprn_are_explained(portfolio, people):
    url = f"/exports/statement/{MPRN}/pdf/"
    assert "before the first date" in words(people.owner.get(f"{url}?from=2025-06-02&to=2025-06-01", follow=True))
    assert "Choose a date before today" in words(people.owner.get(f"{url}?from=2025-06-04&to=2025-06-09", follow=True))
    asked = {"mprn": MPRN + 1, "from": june(1), "to": june(2)}
    assert "not one of your meter points" in words(people.outsider.get("/exports/statement/", asked))
