import hashlib
from decimal import Decimal

import pytest
from django.urls import reverse
from lxml import html

from exports.models import Application, AuditSample
from exports.sites import audit_samples
from portal.register import queries
from tests.exports.support import MPRN, june
from tests.support import snapshots
from tests.support.market import body, csv_rows, site, validated
from tests.support.pages import listed, save, seal, set_today, words

FORM = {"mprn": MPRN, "form": "NC6", "reference": "ab-1", "received_on": "2025-06-02", "mec_kw": "5.5", "phases": 1}


@pytest.fixture(autouse=True)
@snapshots.shared
def _site(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01"), site(MPRN + 1, "2025-01-01", Supplier="S01"))


def record(people, **changed):
    return people.esbn.post("/exports/forms/new/", FORM | changed)


def mec_on(day):
    return queries.facts_on([MPRN], day)[MPRN].mec_kw


def told(market):
    bodies = (validated(file, "exports") for file in market.new_files("S01", "301"))
    return [(message.get("EffectiveFromDate"), message.get("MaximumExportCapacity")) for message in bodies]


def test_a_form_sets_the_mec_from_the_day_it_is_processed_and_sends_one_301(market, people):
    page = record(people).url
    assert (mec_on(june(20)), told(market)) == (None, [])
    preview = save(people.esbn, f"{page}process/", effective_from="2025-06-02")
    assert "S01 is sent a 301 with an MEC of 6 from 20 Jun 2025" in preview
    assert "From 18 Oct 2025 Deemed export to S01: 0.187 kW, or 4.488 kWh a day" in preview
    assert "already processed by esbn" in words(people.esbn.post(f"{page}process/", follow=True))
    assert (mec_on(june(19)), mec_on(june(20)), told(market)) == (None, Decimal("5.5"), [("2025-06-20", "6")])
    assert listed(people.auditor, "/exports/forms/?state=processed", "Reference") == ["AB-1"]


def test_a_form_with_the_sites_present_mec_is_processed_and_sends_no_301(market, people):
    market.sites(site(MPRN, "2025-02-01", MEC="5.5"))
    told(market)
    assert "already has these values" in save(people.esbn, f"{record(people).url}process/")
    assert (Application.unscoped.get().state, told(market)) == ("processed", [])


def test_a_form_with_the_sites_present_mec_does_not_block_the_others(market, people):
    market.sites(site(MPRN, "2025-02-01", MEC="5.5"))
    told(market)
    record(people), record(people, mprn=MPRN + 1, reference="AB-2", mec_kw="4")
    url = f"{reverse('exports:decide-forms')}?all=1"
    people.esbn.post(url, {"decision": "process", "seal": people.esbn.get(url).context["seal"]})
    assert listed(people.esbn, "/exports/forms/", "State") == ["Processed"] * 2
    assert told(market) == [("2025-06-20", "4")]


def test_an_nc6_at_its_limit_is_microgeneration_on_the_sites_pages(market, people):
    market.sites(*(site(MPRN + n, "2025-01-01", Supplier="S01", Phases=3) for n in (2, 3)))
    forms = [("NC6", "6"), ("NC7", "6"), ("NC6", "11.04"), ("NC7", "11.04")]
    rows = ([MPRN + n, form, f"R{n}", mec] for n, (form, mec) in enumerate(forms))
    market.load("mec-forms", [["MPRN", "Form", "Reference", "MEC"], *rows])
    classes = ["Microgeneration", "Minigeneration"] * 2
    for user in (people.esbn, people.owner):
        assert listed(user, reverse("register:mec-list"), "Class") == classes
        for n, name in enumerate(classes):
            assert f"Today {name}" in words(user.get(f"/register/meter-points/{MPRN + n}/"))


def test_a_preview_from_yesterday_cannot_backdate_the_mec(people, monkeypatch):
    url = f"{record(people).url}process/"
    confirm = seal(people.esbn.get(url))
    set_today(monkeypatch, june(21))
    assert "Nothing was saved" in words(people.esbn.post(url, {"confirm": confirm}))
    people.esbn.get(url, {"confirm": seal(people.esbn.get(url))})
    assert (mec_on(june(21)), Application.unscoped.get().state) == (None, "waiting")


@pytest.mark.parametrize(
    ("form", "mec_kw", "phases", "expected"),
    [
        ("NC6", "5.9999999", 1, "Class Microgeneration"),
        ("NC6", "6", 1, "Class Microgeneration"),
        ("NC7", "6", 1, "Class Minigeneration"),
        ("NC6", "6.0000001", 1, "needs an NC7"),
        ("NC6", "11.04", 3, "Class Microgeneration"),
        ("NC6", "11.05", 3, "needs an NC7"),
        ("NC6", "10.9", 3, "Class Microgeneration"),
        ("NC7", "11", 3, "Class Minigeneration"),
        ("NC7", "17", 1, "Class Minigeneration"),
        ("NC7", "17.0000001", 1, "above minigeneration's 17 kW for one phase"),
        ("NC7", "50", 3, "Class Minigeneration"),
        ("NC7", "50.1", 3, "above minigeneration's 50 kW for three phases"),
        ("NC6", "0", 1, "must be above 0.0000001"),
    ],
)
def test_a_form_is_classed_or_refused_by_its_size(people, form, mec_kw, phases, expected):
    fields = FORM | {"form": form, "mec_kw": mec_kw, "phases": phases}
    assert expected in words(people.esbn.post("/exports/forms/new/", fields, follow=True))
    assert Application.unscoped.exists() == expected.startswith("Class")


def test_a_form_is_not_recorded_twice_unless_it_was_closed(people):
    page = record(people).url
    assert "AB-1 is already recorded" in words(record(people, mprn=MPRN + 1))
    assert "AB-1 is already waiting" in words(record(people, reference="AB-2"))
    assert "not a meter point in the ROI register" in words(record(people, mprn=MPRN + 5))
    assert "in the future" in words(record(people, received_on="2025-06-21"))
    assert "Closed unprocessed" in words(people.esbn.post(f"{page}close/", {"note": "Mistyped"}, follow=True))
    assert record(people, mprn=MPRN + 1).status_code == 302


def test_an_mec_is_changed_and_its_generator_goes(market, people, monkeypatch):
    change, gone = f"/exports/mec/{MPRN}/change/", f"/exports/mec/{MPRN}/generator-gone/"
    assert "no generator on record" in words(people.esbn.post(gone, {"reason": "Sold"}))
    market.sites(site(MPRN, "2025-02-01", MEC="3"))
    told(market)
    assert "above minigeneration" in words(people.esbn.post(change, {"mec_kw": "18", "phases": 1, "reason": "More"}))
    save(people.esbn, change, mec_kw="5.4", phases=1, reason="More panels")
    set_today(monkeypatch, june(25))
    save(people.esbn, gone, reason="Sold")
    assert [mec_on(june(day)) for day in (19, 24, 25)] == [3, Decimal("5.4"), Decimal("0.0000001")]
    assert told(market) == [("2025-06-20", "5"), ("2025-06-25", "0")]


def test_a_form_starts_from_the_sites_present_values(market, people):
    market.sites(site(MPRN, "2025-02-01", MEC="10.5", Phases=3, Meter="legacy", MCC="MCC01"))

    def filled(url):
        (form,) = html.fromstring(people.esbn.get(url).content).xpath("//main//form")
        return dict(form.form_values()).items()

    assert filled(f"/exports/mec/{MPRN}/change/") >= {("mec_kw", "10.5"), ("phases", "3")}
    assert filled(f"/exports/forms/new/?mprn={MPRN}") >= {("mprn", str(MPRN)), ("phases", "3")}
    assert "phases" not in dict(filled("/exports/forms/new/?mprn=x"))
    delay = f"/exports/queues/awaiting-a-meter/{MPRN}/"
    people.esbn.post(delay, {"cause": "access"})
    people.esbn.post(delay, {"cause": "revenue", "note": "Seal broken"})
    assert filled(delay) >= {("cause", "revenue"), ("note", "Seal broken")}


def test_a_sample_is_of_nc6_installations_and_can_be_drawn_again_by_anyone(market, people):
    micro = range(MPRN + 10, MPRN + 40)
    market.sites(
        *(site(mprn, "2025-03-01", Supplier="S01", MEC="4") for mprn in micro),
        site(MPRN + 50, "2025-03-01", Supplier="S01", MEC="10"),
        site(MPRN + 51, "2024-03-01", Supplier="S01", MEC="4"),
        site(MPRN + 52, "2025-03-01", Supplier="S01", MEC="0.0000001"),
    )
    people.esbn.post("/exports/samples/new/", {"first_day": "2025-01-01", "last_day": "2025-06-20", "size": 5})
    page, sample = market.work().link, AuditSample.unscoped.get()
    market.sites(*(site(mprn, "2025-03-01", MEC="none") for mprn in micro))
    by_lot = sorted(micro, key=lambda mprn: hashlib.sha256(f"{sample.seed}:{mprn}".encode()).digest())
    assert listed(people.auditor, page) == [str(mprn) for mprn in by_lot[:5]]
    assert [int(row["MPRN"]) for row in csv_rows(body(people.auditor.get(f"{page}population/")))] == list(micro)
    assert audit_samples.draw(sample.first_day, sample.last_day, 5, sample.seed, "a second delivery") == sample


def test_a_sample_of_nothing_says_so(market, people):
    people.esbn.post("/exports/samples/new/", {"first_day": "2025-01-01", "last_day": "2025-06-20", "size": 5})
    assert "No microgeneration site's MEC began" in market.work().outcome
