from datetime import date
from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from tests.settlement.support import words
from tests.support.market import body, csv_rows, site
from tests.support.pdfs import pdf_text
from unmetered.bills import reversals
from unmetered.customers import documents, rules, statements, tables
from unmetered.models import Correction

PAGE, APRIL, MAY = "/unmetered/customers/81000000900/", date(2025, 4, 1), date(2025, 5, 1)


@pytest.fixture
def changed(lights):
    """60 of FIRST's lamps come down on 21 April, when the rate has gone from 2p to 3p."""
    lights.rates(
        *(
            [group, *row]
            for group in ("T710", "T711")
            for row in (["2025-03-01", "2025-03-31", "0.02"], ["2025-04-01", "2025-12-31", "0.03"])
        )
    )
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    for month in ("2025-03", "2025-04"):
        lights.bill(month)
    return lights


def figures(changes):
    return [(change.description, str(change.kwh), str(change.charge)) for change in changes]


def test_a_statement_says_what_changed_and_what_that_cost(changed):
    statement = statements.statement(SERVER, changed.GROUP, APRIL)
    assert (statement.before.kwh, statement.now.kwh) == (2139 + Decimal("37.2"), Decimal("1490.4") + 36)
    assert (statement.before.charge, statement.now.charge) == (Decimal("43.52"), Decimal("45.79"))
    assert figures(statement.changes) == [
        ("SOX55 on Dusk", "-372.600", "-11.18"),  # 60 lamps of 69 W for 90 hours
        (rules.RATES, "0.000", "21.76"),  # a penny on March's kWh
        (rules.HOURS, "-277.200", "-8.31"),  # 40 hours of 6.9 kW, and a day of the signs
    ]
    assert statement.changes[0][2:4] == ("100 × 69 W", "100 × 69 W, 1 to 20 Apr; 40 × 69 W, 21 to 30 Apr")
    assert statement.adjustments == statement.notes == []


def test_a_removed_item_is_priced_at_the_hours_that_it_would_have_burnt(lights):
    lights.inventory(
        [lights.FIRST, "2025-04-01", "SOX55", "Dusk", 0], [lights.FIRST, "2025-04-01", "SIGN", "Continuous", 1]
    )
    lights.bill("2025-03")
    lights.bill()
    statement = statements.statement(SERVER, lights.GROUP, APRIL)
    assert figures(statement.changes)[:2] == [
        ("SOX55 on Dusk", "-1863.000", "None"),
        ("SIGN on Continuous", "7.200", "None"),
    ]
    assert "because no price was set" in statement.notes[0]


def test_the_next_statement_tells_of_an_earlier_month_put_right(changed):
    changed.inventory([changed.SECOND, "2025-04-01", "SIGN", "Continuous", 10])
    assert "due to be corrected: 81000000002" in statements.statement(SERVER, changed.GROUP, APRIL).notes[0]
    changed.reverse(changed.SECOND)
    assert "leave them out: 81000000002" in statements.statement(SERVER, changed.GROUP, APRIL).notes[0]
    changed.bill()
    changed.bill("2025-05")
    adjustments = statements.statement(SERVER, changed.GROUP, MAY).adjustments
    assert [one[1:] for one in adjustments] == [
        ("Bill cancelled. Reason: Counted twice", -36, Decimal("-1.08")),
        ("Billed again", 72, Decimal("2.16")),
    ]
    assert statements.statement(SERVER, changed.GROUP, APRIL).adjustments == []
    *_, earlier_months = tables.tables(statements.statement(SERVER, changed.GROUP, MAY), most=1)
    assert (earlier_months.rows[-1][:3], earlier_months.is_cut) == (
        ("Net change: an increase", 36, Decimal("1.08")),
        True,
    )


def test_the_pdf_and_the_spreadsheet_add_up_and_keep_a_name_as_text(changed, people, monkeypatch):
    people.nie.post(f"{PAGE}name/", {"name": "=Ards & <b>Dún</b>"})
    assert "=Ards &amp; &lt;b&gt;Dún" in people.ni_owner.get("/unmetered/customers/?q=ards").text
    text = pdf_text(body(people.ni_owner.get(f"{PAGE}2025-04/statement.pdf")))
    for text_shown in ("=Ards & <b>Dún</b>", "1,526.400 kWh", "£45.79", "-372.600 -£11.18", "69 90.000 40 248.400"):
        assert text_shown in text
    assert "Low-pressure sodium, Dusk" in text
    assert [word for word in ("SOX55", "DUoS", "Technical", "Unit Rate") if word in text] == []
    rows = csv_rows(body(people.ni_owner.get(f"{PAGE}2025-04/statement.csv")))
    assert rows[0]["Item"].startswith("'=Ards")
    for parts in (["Last statement", "Change"], ["This statement"], ["Bill"], ["Line"]):
        assert sum(Decimal(row["kWh"]) for row in rows if row["Part"] in parts) == Decimal("1526.4")
    monkeypatch.setattr(documents, "MOST_PDF_ROWS", 2)
    assert "stops at 2 rows" in pdf_text(body(people.nie.get(f"{PAGE}2025-04/statement.pdf")))


def test_a_supplier_sees_only_the_days_that_it_held(market, lights, people):
    people.nie.post(f"{PAGE}name/", {"name": "Ards"})
    lights.bill("2025-03")
    paths = [PAGE, f"{PAGE}2025-03/", f"{PAGE}2025-03/statement.pdf"]
    assert {people.ni_outsider.get(path).status_code for path in paths} == {404}
    assert "Ards" not in people.ni_outsider.get("/unmetered/customers/").text
    market.sites(site(lights.FIRST, "2025-04-21", Supplier="N02"))
    lights.bill()
    gained, lost = (person.get(f"{PAGE}2025-04/") for person in (people.ni_outsider, people.ni_owner))
    assert [page.context["statement"].now.kwh for page in (gained, lost)] == [621, 1242 + 36]
    assert gained.context["statement"].last_month is None
    assert ("N01" in gained.text, str(lights.SECOND) in gained.text, "N02" in lost.text) == (False, False, False)
    assert people.ni_outsider.get(PAGE).context["billed"] == [(APRIL, 1, 621, None)]
    assert len(people.nie.get(PAGE).context["chart"].context["figures"]) == 12
    assert people.ni_owner.post(f"{PAGE}name/", {"name": "Mine"}).status_code == 403


def test_a_rebilled_months_statement_shows_the_earlier_figure_the_reason_and_the_net_change(lights, people):
    """The rate doubles on 21 April, the day from which 60 lamps are found to have been taken down."""
    lights.rates(["T711", "2025-04-01", "2025-04-20", "0.02"], ["T711", "2025-04-21", "2025-04-30", "0.04"])
    lights.bill("2025-03")
    lights.bill()
    assert statements.statement(SERVER, lights.GROUP, APRIL).rebilled is None
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    reversals.rebill(Correction.unscoped.all(), "Lamps <taken> down", "nie")
    rebilled = statements.statement(SERVER, lights.GROUP, APRIL).rebilled
    assert rebilled.first_billed == (1863 + 36, Decimal("49.68"))
    assert rebilled.net_change == (Decimal("-372.6"), Decimal("-14.90"))  # at 4p, not at the month's average
    changes = statements.statement(SERVER, lights.GROUP, APRIL).changes
    assert figures(changes)[0] == ("SOX55 on Dusk", "-372.600", "-14.90")
    page = people.ni_owner.get(f"{PAGE}2025-04/").text
    pdf = pdf_text(body(people.ni_owner.get(f"{PAGE}2025-04/statement.pdf")))
    for text_shown in (
        "As first billed",
        "1,899.000",
        "49.68",
        "Net change: a reduction",
        "372.600",
        "-£14.90",
        "1,490.400 kWh, £34.78",
    ):
        assert (text_shown in page, text_shown in pdf) == (True, True), text_shown
    assert ("Reason: Lamps &lt;taken&gt; down" in page, "Reason: Lamps <taken> down" in pdf) == (True, True)
    rows = csv_rows(body(people.ni_owner.get(f"{PAGE}2025-04/statement.csv")))
    parts = [Decimal(row["kWh"]) for row in rows if row["Part"] in ("As first billed", "Correction")]
    assert parts == [1899, Decimal("-372.6")]


def test_each_correction_of_a_month_is_shown_and_only_to_the_supplier_that_got_it(market, lights, people):
    lights.bill()
    market.sites(site(lights.FIRST, "2025-04-21", Supplier="N02"))
    reversals.rebill(Correction.unscoped.all(), "Late change of supplier", "nie")
    lights.reverse(lights.FIRST, reason="In dispute")
    rebilled = statements.statement(SERVER, lights.GROUP, APRIL).rebilled
    assert [(one.before.kwh, one.after.kwh) for one in rebilled.rebills] == [(1863, 1863), (1863, 0)]
    assert rebilled.net_change == (-1863, None)
    lost, gained = (person.get(f"{PAGE}2025-04/") for person in (people.ni_owner, people.ni_outsider))
    assert [(one.before.kwh, one.after.kwh) for one in lost.context["statement"].rebilled.rebills] == [
        (1863, 1242),
        (1242, 0),
    ]
    assert [(one.before.kwh, one.after.kwh) for one in gained.context["statement"].rebilled.rebills] == [(621, 0)]
    assert "Late change of supplier" not in gained.text


def test_a_smaller_bill_after_a_reversal_is_shown_as_a_refund_overall(changed, people):
    changed.reverse(changed.SECOND)
    changed.inventory([changed.SECOND, "2025-04-01", "SIGN", "Continuous", 1])
    page = words(people.nie.get(f"/unmetered/corrections/{changed.SECOND}/2025-04/"))
    assert "the overall change is -28.800 kWh (a refund: -£0.86)" in page  # 7.2 kWh for 36, at 3p
