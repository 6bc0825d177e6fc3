from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from portal.register import queries as register
from tests.support.market import body, csv_rows, site
from unmetered.models import Bill, BurningDay, Correction

BILL = "bills/U202504-81000000001-1/"
FOR_ALL = [
    "mprns/",
    "mprns/rows/",
    "mprns/81000000001/",
    "types/",
    "calendars/",
    "calendars/year/?name=dusk",
    "bills/",
    BILL,
    "customers/",
    "customers/81000000900/",
    "customers/81000000900/2025-04/",
]
FOR_STAFF = ["months/", "months/2025-04/", "corrections/", "corrections/81000000001/2025-04/", "council-lists/"]
FOR_EDITORS = [
    "mprns/add/", "mprns/81000000001/item/", "types/set/", "types/set/?code=SIGN", "calendars/hours/",
    "calendars/generate/", "months/choose/", f"{BILL}reverse/", "corrections/rebill/", "council-lists/upload/",
    "calendars/dimming/", "customers/81000000900/name/",
]  # fmt: skip


@pytest.fixture
def marked(lights):
    lights.rates(["T711", "2025-01-01", "2025-12-31", "0.025"])
    lights.bill()
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    return lights


def get(client, path):
    return client.get(f"/unmetered/{path}")


def post(client, path, **form):
    return client.post(f"/unmetered/{path}", form, follow=True)


def listed(client, path):
    return csv_rows(body(get(client, f"{path}{'&' if '?' in path else '?'}download=csv")))


@pytest.mark.parametrize(
    ("person", "open_to_them"),
    [
        ("nie", FOR_ALL + FOR_STAFF + FOR_EDITORS),
        ("auditor", FOR_ALL + FOR_STAFF),
        ("ni_owner", FOR_ALL),
        ("esbn", []),
        ("mrso", []),
        ("owner", []),
    ],
)
def test_who_may_open_and_change_what(marked, people, person, open_to_them):
    client, paths = getattr(people, person), FOR_ALL + FOR_STAFF + FOR_EDITORS
    assert {path: get(client, path).status_code for path in paths} == {
        p: 200 if p in open_to_them else 403 for p in paths
    }
    if person != "nie":
        changing = [*paths, "months/2025-05/bill/", "months/2025-05/preview/"]
        assert {post(client, path).status_code for path in changing} == {403}


def test_every_list_explains_itself_in_an_empty_store(people):
    for path in ("mprns/", "mprns/rows/", "types/", "bills/", "corrections/", "council-lists/", "months/2025-04/"):
        assert 'class="empty"' in get(people.nie, path).text
    assert "8,760.000 hours in 2025" in get(people.nie, "calendars/year/?name=Continuous&year=2025").text
    assert "No month has been billed yet" in people.ni_owner.get("/").text


def test_another_suppliers_things_are_not_found(marked, people):
    assert [get(people.ni_outsider, path).status_code for path in (BILL, "mprns/81000000001/")] == [404, 404]
    assert [listed(people.ni_outsider, path) for path in ("bills/", "mprns/", "mprns/rows/")] == [[], [], []]


def test_a_supplier_sees_an_inventory_only_for_the_days_that_it_held(market, lights, people):
    market.sites(site(lights.FIRST, "2025-04-11", Supplier="N02"))
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])

    def seen(client):
        return [(row["Effective From"], row["Until"], row["Count"]) for row in listed(client, "mprns/81000000001/")]

    assert seen(people.ni_owner) == [("2024-01-01", "2025-04-10", "100")]
    assert seen(people.ni_outsider) == [("2025-04-21", "", "40"), ("2025-04-11", "2025-04-20", "100")]
    assert "N02" not in get(people.ni_owner, "mprns/81000000001/").text
    assert [row["State"] for row in listed(people.ni_owner, "mprns/")] == ["Until 10 April 2025", "Energised"]
    assert [row["Supplier"] for row in listed(people.nie, "mprns/")] == ["N02", "N01"]


def test_a_bill_shows_its_working_as_it_was_billed(marked, people):
    marked.hours(["Dusk", "2025-04-01", "2025-04-30", 30])
    page = get(people.nie, BILL)
    for text in (">69<", ">270.000<", ">100<", "1,863.000", "£46.58", "needs correcting"):
        assert text in page.text
    assert page.context["chart"].context["figures"][29] == ("30 Apr", ["62.100"])
    assert "needs correcting" not in get(people.ni_owner, BILL).text
    assert "has no charge" in get(people.ni_owner, "bills/U202504-81000000002-1/").text


def test_reversing_on_the_web(marked, people):
    assert "required" in post(people.nie, f"{BILL}reverse/", reason="").text
    assert "701W has been sent to N01" in post(people.nie, f"{BILL}reverse/", reason="<i>Wrong</i>").text
    assert "reversed already" in post(people.nie, f"{BILL}reverse/", reason="Again").text
    assert "&lt;i&gt;Wrong" in get(people.ni_owner, BILL).text
    assert [row["State"] for row in listed(people.ni_owner, "bills/?state=reversed&month=2025-04")] == ["Reversed"]


@pytest.mark.parametrize("path", ["corrections/81000000001/2025-04/", "corrections/rebill/?mprn=81000000001"])
def test_the_difference_is_shown_and_then_rebilled_in_one_step(market, marked, people, path):
    assert "correction is waiting" in people.nie.get("/").text
    page = get(people.nie, path)
    assert "-372.600" in page.text
    assert "-£9.32" in page.text  # 37.26 less 46.58
    post(people.nie, path, reason="Survey", up_to=page.context["form"]["up_to"].value())
    assert "Reversed 1 bill, and issued 1 new bill." in people.nie.get(market.work().link).text
    chain = get(people.ni_owner, BILL).context["chain"]
    assert [(bill.kwh, state.text) for bill, state in chain] == [(1863, "Reversed"), (Decimal("1490.4"), "Issued")]
    assert "no longer pending" in people.nie.get(f"/unmetered/{path}", follow=True).text


def test_a_correction_points_out_the_lines_that_differ(lights, people):
    lights.inventory([lights.FIRST, "2024-01-01", "SIGN", "Continuous", 1])
    lights.bill()
    lights.inventory([lights.FIRST, "2025-04-01", "SOX55", "Dusk", 40])
    page = get(people.nie, "corrections/81000000001/2025-04/")
    assert sorted(line.number for line in page.context["differing"]) == [40, 100]
    assert page.text.count(">Changed<") == 2


def test_a_month_is_previewed_and_then_billed(market, lights, people, set_today):
    set_today("2025-05-02")
    assert "Unmetered supplies for April 2025 are not billed yet" in people.nie.get("/").text
    assert "Billing for April 2025" in post(people.nie, "months/choose/", month="2025-04").text
    post(people.nie, "months/2025-04/preview/")
    page = people.nie.get(market.work().link)
    assert (page.context["previewed"], Bill.unscoped.count()) == ([("N01", 2, 1899, None, 2)], 0)
    post(people.nie, "months/2025-04/bill/")
    assert people.nie.get(market.work().link).context["billed"] == page.context["previewed"]
    assert "has not ended" in post(people.nie, "months/2025-05/bill/").text
    assert [(row["State"], row["kWh"]) for row in listed(people.nie, "months/")] == [
        ("Month not over", ""),
        ("Billed", "1899.000"),
    ]


def test_a_technical_mprn_is_set_up_and_billed_by_form_alone(market, people):
    nie, mprn = people.nie, 81000000007
    added = {
        "mprn": mprn,
        "grouped_mprn": 81000000900,
        "supplier_id": "N02",
        "duos_group": "t711",
        "effective_from": "2025-04-01",
    }
    assert "add the items in its inventory" in post(nie, "mprns/add/", **added).text
    assert register.facts_on([mprn], date(2025, 4, 1))[mprn].grouped_mprn == 81000000900
    assert "registered already" in post(nie, "mprns/add/", **added).text
    assert "not an NI MPRN" in post(nie, "mprns/add/", **{**added, "mprn": 10000000001}).text

    led = {"code": "led20", "description": "LED", "installed_w": "20", "billing_w": "22.5"}
    post(nie, "types/set/", **led)
    assert "Saved item type LED20" in nie.get(market.work().link).text
    assert "already exists" in post(nie, "types/set/", **led).text
    hours = {"calendar": "Dusk", "first_day": "2025-04-01", "last_day": "2025-04-30"}
    assert "more than the 720 hours" in post(nie, "calendars/hours/", **hours, total="721").text
    post(nie, "calendars/hours/", **hours, total="100")
    assert "calendar has no hours for 1 January 2025 to 31 March 2025, 1 May" in nie.get(market.work().link).text
    item = {"type_code": "LED20", "calendar": "Dusk", "count": "4", "energised": "on", "effective_from": "2025-04-01"}
    assert "Saved: 4 of LED20" in post(nie, f"mprns/{mprn}/item/", **item).text
    assert "already has these values" in post(nie, f"mprns/{mprn}/item/", **item).text

    market.command("bill_unmetered", "--month", "2025-04")
    assert Bill.unscoped.values_list("supplier_id", "wh").get() == ("N02", 9000)
    assert "1 monthly bill now needs" in post(nie, f"mprns/{mprn}/item/", **{**item, "count": "5"}).text


def test_a_generated_calendar_is_labelled_and_charted(market, lights, people):
    form = {"calendar": "dusk", "year": 2025, "latitude": 54.6, "longitude": -5.93, "yearly_total": "3906"}
    form |= {"minutes_after_sunset": 30, "minutes_before_sunrise": 30}
    assert "already has hours for 2025" in post(people.nie, "calendars/generate/", **form).text
    shown = post(people.nie, "calendars/generate/", **form, replace="on").context["shown"]
    post(people.nie, "calendars/generate/", **form, replace="on", shown=shown)
    page = people.nie.get(market.work().link)
    for text in ("3,906.000 hours in 2025", "generated from sunset and sunrise", "<svg"):
        assert text in page.text
    assert BurningDay.unscoped.filter(calendar="Dusk").count() == 365
    assert [row["Source"] for row in listed(people.ni_owner, "calendars/")] == ["Built in", "Generated"]
    assert sum(Decimal(row["Hours"]) for row in listed(people.nie, "calendars/year/?name=Dusk")) == 3906


def test_a_meter_points_pages_show_its_bills_and_what_a_change_would_do(lights, people):
    lights.bill()
    page = f"/register/meter-points/{lights.FIRST}/"
    assert "U202504-81000000001-1" in people.ni_owner.get(page).text
    preview = people.nie.post(
        f"{page}energisation/", {"energised": "N", "effective_from": "2025-04-21", "reason": "Fault"}
    )
    assert "-621.000" in preview.text
    assert not Correction.unscoped.exists()


def test_a_lists_queries_do_not_grow_with_its_rows(market, marked, people):
    def count():
        with CaptureQueriesContext(connection) as captured:
            for path in ("mprns/", "mprns/rows/", "bills/", "corrections/", "months/", "months/2025-04/"):
                get(people.nie, path)
        return len(captured)

    count()
    few, more = count(), range(81000000010, 81000000020)
    market.sites(*(site(mprn, "2025-01-01", Supplier="N01", Metering="Unmetered") for mprn in more))
    marked.inventory(*([mprn, "2025-01-01", "SOX55", "Dusk", 3] for mprn in more))
    marked.bill("2025-05")
    assert count() == few


@pytest.mark.parametrize(
    ("text", "types"), [("sox", ["SOX55"]), ("CONTIN", ["SIGN"]), ("81000000002", ["SIGN"]), ("neon", [])]
)
def test_inventory_rows_are_found_by_mprn_type_or_calendar(lights, people, text, types):
    assert [row["Type Code"] for row in listed(people.nie, f"mprns/rows/?q={text}")] == types
