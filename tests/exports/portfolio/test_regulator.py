import io

import openpyxl

from exports.doubt.labels import DEEMED_FOR
from exports.rules import Due, Reason
from tests.exports.support import MPRN, june
from tests.support.market import body, site
from tests.support.pages import set_today


def test_the_workbook_has_the_periods_figures(portfolio, people):
    portfolio.sites(
        site(MPRN + 5, "2025-04-03", Supplier="S02", MEC="8", Phases="3"),
        site(MPRN + 5, june(3), Meter="smart", Serial="9"),
    )
    url = "/exports/regulator/workbook/?from=2025-06-01&to=2025-06-30"
    book = openpyxl.load_workbook(io.BytesIO(body(people.auditor.get(url))))
    by_class, by_reason, to_meter, next_day = (list(sheet.values)[4:] for sheet in book)
    assert by_class == [("Microgeneration", 4, 20), ("Minigeneration", 1, 8), ("Total", 5, 28)]
    assert by_reason == [("Actual", 3, 60), ("Deemed: Not eligible for a smart meter", 5, 16.32), ("Total", 8, 76.32)]
    assert [row for row in to_meter if any(row[1:])] == [("0 to 30", 0, 1), ("61 to 90", 1, 0), ("Total", 1, 1)]
    # No run was made on the 3rd. The silent site's three days, and the new meter's first, are not issued.
    # The de-energised site's 3rd, which was issued at D+1, has been withdrawn.
    assert next_day[0] == ("Jun 2025", 5, 3, 4, 41.67)
    assert book.worksheets[0]["A1"].value == "Sites and MEC by class, 1 June 2025 to 3 June 2025"
    assert people.owner.get(url).status_code == 403


def test_the_counts_of_sites_follow_the_register_at_once(portfolio, people):
    def sites_and_days_not_issued():
        book = openpyxl.load_workbook(io.BytesIO(body(people.auditor.get("/exports/regulator/workbook/"))))
        by_class, *_, next_day = (list(sheet.values)[-1] for sheet in book)
        return by_class[1], next_day[3]

    assert sites_and_days_not_issued() == (4, 3)
    portfolio.sites(site(MPRN + 5, june(2), Supplier="S02", MEC="4", MCC="MCC02"))
    assert sites_and_days_not_issued() == (5, 5)


def test_an_nc6_at_its_limit_counts_as_microgeneration(market, people, monkeypatch):
    def classes():
        book = openpyxl.load_workbook(io.BytesIO(body(people.auditor.get("/exports/regulator/workbook/"))))
        return list(book.worksheets[0].values)[4:6]

    set_today(monkeypatch, june(4))
    sizes = [("6", 1), ("6", 1), ("11.04", 3)]
    market.sites(*(site(MPRN + n, june(1), Supplier="S01", MEC=kw, Phases=ph) for n, (kw, ph) in enumerate(sizes)))
    assert classes() == [("Microgeneration", 0, 0), ("Minigeneration", 3, 23.04)]
    header = ["MPRN", "Form", "Reference", "MEC"]
    market.load("mec-forms", [header, [MPRN, "NC6", "A", "6"], [MPRN + 2, "NC6", "B", "11.04"]])
    assert classes() == [("Microgeneration", 2, 17.04), ("Minigeneration", 1, 6)]


def test_every_reason_for_deeming_has_its_words():
    assert DEEMED_FOR.keys() == {reason for reason in Reason if reason.due is Due.DEEMED}
