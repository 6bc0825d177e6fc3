from datetime import date
from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from portal.intake.pipeline import load_files
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import Facts
from portal.register.models import Entry, MeterPoint, Supplier
from tests.portal.intake.support import confirmed
from tests.support.market import site

MPRN, NORTHERN = 10_000_000_001, 81_000_000_001
JUNE = date(2025, 6, 1)


def facts(day=JUNE):
    return queries.facts_on([MPRN], day)[MPRN]


def test_every_fact_is_read_in_any_case(market):
    row = site(MPRN, JUNE, Supplier="s01", CoS_In_Progress="yes", DUoS_Group="dg5b", Metering="nqh md", MEC="0.0000001")
    row |= site(MPRN, JUNE, MIC="12.5", Phases=3, MCC="mcc02", Meter="SMART", Serial="00042", Smart_Eligible="Y")
    row |= site(
        MPRN, JUNE, Non_Participation="04-esbn", Energised="No", Last_Actual_Read="2/5/2025", Grouped_MPRN=MPRN + 1
    )
    market.sites(row)
    assert facts() == Facts(
        "S01", True, "DG5B", "NQH MD", Decimal("1E-7"), Decimal("12.5"), 3, "MCC02", "smart", "42", True, "04-ESBN",
        False, date(2025, 5, 2), MPRN + 1,
    )  # fmt: skip


def test_rows_apply_in_date_order_and_none_clears(market):
    market.sites(site(MPRN, JUNE, MEC="None", Supplier=""), site(MPRN, "2025-01-01", MEC="4", Supplier="S01"))
    assert (facts(date(2025, 5, 31)).mec_kw, facts().mec_kw, facts().supplier_id) == (4, None, "S01")


def test_a_code_that_excel_has_made_a_number(market):
    market.sites(site(MPRN, JUNE, Non_Participation="2"))
    assert facts().non_participation == "02"


def test_a_replaced_value_stays_with_who_gave_it_and_when(market, people):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01"), site(MPRN, JUNE, Supplier="S02"))
    market.load("meter-points", [site(MPRN, JUNE, Supplier="S01")], people.esbn.scope)
    assert facts().supplier_id == "S01"
    entries = Entry.unscoped.filter(effective_from=JUNE, change__recorded_at__isnull=False).order_by("id")
    assert [(e.facts["supplier_id"], e.change.actor) for e in entries] == [("S02", "the server"), ("S01", "esbn")]


def test_every_fault_is_named_and_nothing_is_loaded(market, people):
    rows = [
        site(MPRN, JUNE, Supplier="S01"),
        site("1.0E+10", "31/02/2025", MEC="-1"),
        site(MPRN + 1, JUNE, Supplier="S09"),
        site(MPRN + 2, JUNE, Supplier="N01", MEC=""),
        site(NORTHERN, JUNE),
        site(MPRN + 3, JUNE, MEC="1.12345678", Meter="clever"),
    ]
    with pytest.raises(Refusal) as refusal:
        market.load("meter-points", rows, people.esbn.scope)
    assert [cause.partition(":")[0] for cause in refusal.value.causes] == [
        "Row 3, MPRN", "Row 3, Effective From", "Row 3, MEC", "Row 4, Supplier", "Row 5, Supplier", "Row 6, MPRN",
        "Row 7, MEC", "Row 7, Meter",
    ]  # fmt: skip
    assert "scientific notation" in refusal.value.causes[0]
    assert not MeterPoint.unscoped.exists()


@pytest.mark.parametrize(
    ("mec", "phases", "counted"),
    [("17", 1, ""), ("50", 3, ""), ("42", "", "no phases stated: 1"), ("50.1", 1, "get no export: 1")],
)
def test_an_mec_that_is_not_in_doubt_loads_unasked(market, mec, phases, counted):
    load = market.sites(site(MPRN, JUNE, MEC=mec, Phases=phases))
    assert (facts().mec_kw, load.warnings, counted in load.summary) == (Decimal(mec), 0, True)


@pytest.mark.parametrize("kind", ["meter-points", "meter-point-snapshot"])
@pytest.mark.parametrize(
    ("before", "stated"),
    [
        (None, {"MEC": "17.0000001", "Phases": 1}),
        (None, {"MEC": "50", "Phases": 1}),
        ({"MEC": "4.2", "Phases": 1}, {"MEC": "42"}),
        ({"MEC": "4.2"}, {"MEC": "42", "Phases": 1}),
        ({"MEC": "42", "Phases": 3}, {"Phases": 1}),
        ({"MEC": "42"}, {"Phases": 1}),
    ],
)
def test_a_large_mec_on_one_stated_phase_needs_confirming_once(market, kind, before, stated):
    if before:
        market.sites(site(MPRN, "2025-01-01", **before))
    entries, path = Entry.unscoped.count(), market.file([site(MPRN, JUNE, **stated)])
    with pytest.raises(Refusal, match=f"Row 2, MEC: .* above minigeneration's 17 kW for one phase.* {MPRN}"):
        load_files(kind, [path], SERVER)
    assert Entry.unscoped.count() == entries
    load_files(kind, [path], SERVER, confirm=True)
    assert (facts().mec_kw > 17, facts().phases) == (True, 1)
    assert market.load(kind, [site(MPRN, "2025-07-01", **stated, MIC="12")]).state == "loaded"


def test_one_phase_counts_when_it_is_stated_after_it_was_assumed(market):
    market.sites(site(MPRN, "2025-01-01", MEC="4.2"))
    for day in ("2025-02-01", "2025-03-01"):
        market.sites(site(MPRN, day, Phases=1))
    assert Entry.unscoped.count() == 2
    (cause,) = confirmed(market, "meter-points", [site(MPRN, JUNE, MEC="42")])
    assert "above minigeneration's 17 kW for one phase" in cause


def test_backdating_one_phase_under_a_later_large_mec_needs_confirming(market):
    market.sites(site(MPRN, "2025-01-01", MEC="4", Phases=3), site(MPRN, JUNE, MEC="42"))
    with pytest.raises(Refusal, match="paid on this MEC from 1 June 2025"):
        market.sites(site(MPRN, "2025-03-01", Phases=1))


@pytest.mark.parametrize(
    ("fact", "one", "other"), [("MEC", "4", "5"), ("MEC", "4", "none"), ("Supplier", "S01", "S02")]
)
def test_two_values_for_a_fact_on_one_date_are_refused(market, fact, one, other):
    with pytest.raises(Refusal, match=f"Row 4, {fact}: row 2 gives another value"):
        market.sites(site(MPRN, JUNE, **{fact: one}), site(MPRN + 1, JUNE), site(MPRN, "1 June 2025", **{fact: other}))
    assert not MeterPoint.unscoped.exists()


@pytest.mark.parametrize("kind", ["meter-points", "meter-point-snapshot"])
def test_the_last_file_of_meter_points_stands(market, kind):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3"), site(MPRN + 1, "2025-01-01"))
    good, bad = [site(MPRN, JUNE, Supplier="S02", MEC="4")], [site(MPRN, JUNE, Supplier="S01", MEC="14")]
    states = [market.load(kind, rows).state for rows in (good, bad, good, good)]
    assert (states, facts().supplier_id, facts().mec_kw) == (["loaded"] * 3 + ["passed-over"], "S02", 4)


def test_the_last_file_of_suppliers_stands(market):
    good, bad = ([{"Supplier ID": "S01", "Name": name}] for name in ("Right", "Wrong"))
    states = [market.load("suppliers", rows).state for rows in (good, bad, good, good)]
    assert (states, Supplier.unscoped.get(pk="S01").name) == (["loaded"] * 3 + ["passed-over"], "Right")


def test_a_supplier_keeps_what_a_file_leaves_empty(market):
    market.load(
        "suppliers",
        [{"Supplier ID": "s01", "Name": "New Name", "Supplier Unit": ""}, {"Supplier ID": "S03", "Name": "Third"}],
    )
    assert list(Supplier.unscoped.filter(pk__in=["S01", "S03"]).values_list("name", "market", "supplier_unit")) == [
        ("New Name", "ROI", "SU_400001"),
        ("Third", "ROI", ""),
    ]


@pytest.mark.parametrize(
    ("person", "row", "cause"),
    [
        ("esbn", {"Supplier ID": "N01"}, "N01 is in the NI market"),
        ("nie", {"Supplier ID": "S01", "Market": "NI"}, "S01 is in the ROI market"),
        ("admin", {"Supplier ID": "S01", "Market": "NI"}, "S01 has meter points in ROI"),
        ("esbn", {"Supplier ID": "S03", "Supplier Unit": "SU_400001"}, "belongs to supplier S01"),
        ("auditor", {"Supplier ID": "S03"}, "Your role cannot load"),
    ],
)
def test_suppliers_that_cannot_be_changed_so(market, people, person, row, cause):
    market.sites(site(MPRN, JUNE, Supplier="S01"))
    with pytest.raises(Refusal, match=cause):
        market.load("suppliers", [row | {"Name": "A Name"}], getattr(people, person).scope)


@pytest.mark.parametrize("since", ["2025-01-01", "2025-02-01"])
def test_an_ntnp_stated_after_the_installation_that_ended_one_counts_unless_the_history_is_repeated(market, since):
    refused, installed = site(MPRN, "2025-01-01", Non_Participation="02"), site(MPRN, "2025-03-01", Meter="smart")
    market.sites(refused, installed)
    market.sites(installed, refused, site(MPRN, "2025-02-01", Non_Participation="02"))
    assert facts().non_participation == ""
    (cause,) = confirmed(market, "meter-points", [site(MPRN, since, Non_Participation="02")])
    assert cause.startswith("Row 2, Non Participation: a smart meter ended this NTNP on 1 March 2025")
    assert facts().non_participation == "02"
    market.sites(site(MPRN, "2025-04-01", MEC="4"))
    assert facts().non_participation == "02"


def test_an_old_file_sent_again_does_not_bring_back_an_ntnp_unasked(market):
    old = site(MPRN, "2025-01-01", Meter="legacy", Non_Participation="02")
    market.sites(old)
    market.sites(site(MPRN, "2025-03-01", Meter="smart"))
    with pytest.raises(Refusal, match=f"{MPRN} is due no export from then on"):
        market.sites(old)
    assert facts().non_participation == ""
