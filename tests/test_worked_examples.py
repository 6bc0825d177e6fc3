"""The manual's worked examples give the figures that the rules do."""

from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

from cssp.rules import credit, reads, usage
from exports import rules as exports
from exports.doubt import rules as doubt
from exports.rules import MEC_UNITS, Reason
from portal.market import clock
from portal.market.clock import DAY, FOREVER
from portal.market.quantities import round_half_up
from portal.register.timeline import Timeline
from settlement import rules as settlement
from tests.exports.test_decision_table import SMART, TERMS, reason
from unmetered import rules as unmetered
from unmetered.customers.rules import CustomerMonth, changes
from unmetered.dimming.rules import Step, full_power_hours

DOCS = Path(__file__).resolve().parent.parent / "docs"
MEC = 4 * MEC_UNITS
JUNE_10 = date(2026, 6, 10)


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8").replace("−", "-")


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def plain(number):
    return f"{Decimal(number).normalize():,f}"


def pounds(amount):
    return f"{'-' * (amount < 0)}£{abs(amount)}"


def deemed_kw(mec):
    return Decimal(exports.deemed_w(int(Decimal(mec) * MEC_UNITS), TERMS)).scaleb(-3)


def test_deemed_export():
    for mec in ("4", "1.8"):
        assert row(f"{deemed_kw(mec)} kW", f"{deemed_kw(mec) * 24} kWh") in page("rules/exports")
    assert f"gets {deemed_kw('1.8') * 24 * 365:.1f} kWh a year" in page("rules/exports")
    for mec in (14, 4):
        kw = deemed_kw(mec)
        assert row(f"{mec} kW", f"{kw} kW", f"{kw * 24} kWh", f"{kw * 240} kWh") in page("rules/corrections")
    assert f"falls by {(deemed_kw(14) - deemed_kw(4)) * 240} kWh" in page("rules/corrections")
    assert row(Decimal("0.135") * 24, deemed_kw(4) * 24) in page("rules/cutover")
    june = deemed_kw(4) * 24 * 30
    assert row(f"{june:.2f} kWh", f"€{june * Decimal('0.2'):.2f}") in page("primer")


def test_the_waits_for_a_meter_and_for_data():
    site = [("2026-03-01", {}), ("2026-07-15", SMART)]
    days = ["2026-03-01", "2026-06-28", "2026-06-29", "2026-07-14", "2026-07-15"]
    assert [reason(site, day).line for day in days] == [11, 11, 10, 10, 5]
    assert row("29 June to 14 July", 10) in page("rules/exports")

    metered = SimpleNamespace(reason=Reason.METERED, spell_began=None, mec_units=MEC)
    for name, read in (("exports", None), ("doubt", SimpleNamespace(flaw=Reason.UNFINISHED))):
        runs = [exports.decide_day(JUNE_10, metered, read, TERMS, run_date=date(2026, 6, day)) for day in (16, 17)]
        assert [one.due for one in runs] == [exports.Due.WAITING, exports.Due.DEEMED]
        assert "the run of 17 June" in page(f"rules/{name}")


def is_doubted(intervals_kwh, *advances_kwh):
    """Judge the first of some equal days, whose register advanced by these amounts."""
    readings, whole_days = [doubt.Reading(JUNE_10 - DAY, 1_000_000, "1")], {}
    for number, advance in enumerate(advances_kwh):
        day = JUNE_10 + DAY * number
        readings.append(doubt.Reading(day, readings[-1].wh + advance * 1000, "1"))
        whole_days[day] = doubt.WholeDay(int(intervals_kwh * 2000), peak_w=3000)
    return bool(doubt.judge_whole_day(JUNE_10, MEC, doubt.Evidence(readings, whole_days), TERMS))


def test_reads_that_look_wrong():
    text = page("rules/doubt")
    assert row("1.25 × MEC + 1 kW", f"{doubt.ceiling_w(MEC, TERMS) // 1000} kW") in text
    assert row("2 × MEC + 5 kW", f"{exports.plausible_w(MEC, TERMS) // 1000} kW") in text
    for kwh, advance, tolerance in ((20, 16, 5), (20, 10, 5), (Decimal("1.5"), 0, 2)):
        figures = (f"{figure} kWh" for figure in (kwh, advance, kwh - advance, tolerance))
        assert row(*figures, "Doubted" if is_doubted(kwh, advance) else "Passes") in text
    for advance in (30, 20):
        figures = (f"{figure} kWh" for figure in (advance, 10 + advance, 30 - advance, 5))
        assert row(*figures, "Still doubted" if is_doubted(20, 10, advance) else "Cleared") in text
    for decided, deemed in ((1000, 150), (1000, 250), (200, 80)):
        is_held = exports.holds_deeming(deemed, decided, 100, Decimal(20))
        assert row(f"{decided:,}", deemed, "On hold" if is_held else "Deemed") in text
    zeros = next(days for days in range(1000) if doubt.feed_is_wrong(days, 1000, TERMS))
    peaks = next(days for days in range(1000) if doubt.feed_is_too_high(days, 1000, TERMS))
    assert f"if {zeros} are all zero, or if {peaks} fail" in text


def test_a_change_of_supplier_that_is_cancelled():
    timeline = Timeline()
    timeline.record(date(2026, 1, 1), {"supplier_id": "S01"})
    for supplier, since in (("S02", date(2026, 6, 1)), ("S01", date(2026, 6, 1)), ("S03", date(2026, 5, 1))):
        timeline.record(since, {"supplier_id": supplier})
        held = [
            facts.supplier_id
            for month in (4, 5, 6)
            for first, last, facts in timeline.dated_facts()
            if first <= date(2026, month, 15) <= last
        ]
        assert row(f"{supplier} from 1 {since:%B}", *held) in page("rules/loading")


def test_settlement():
    text = page("rules/settlement")
    watts, imports = [0] * 48, [Decimal()] * 48
    watts[24], watts[46], imports[24], imports[46] = 40_000, 2000, Decimal(30), Decimal(12)
    losses = settlement.Losses(Decimal("1.1"), Decimal("1.05"), time(8), time(23))
    quarters = settlement.quarter_hours(JUNE_10, watts, losses)
    halves = settlement.half_hours(quarters, imports)
    for figure in ("kwh", "loss_factor", "adjusted_kwh"):
        assert row(*(plain(getattr(quarters[n], figure)) for n in (48, 92))) in text
    assert row(*(plain(halves[n].adjusted_kwh) for n in (24, 46))) in text
    assert row(*(round_half_up(halves[n].net_mwh) for n in (24, 46))) in text
    m4, m13 = (settlement.draft_due(JUNE_10, wait) for wait in (65, 335))
    assert f"M+4 on {m4.day} {m4:%B %Y}, and for M+13 on {m13.day} {m13:%B %Y}" in text


def lamps(month, hours, rate, *counts):
    """A month's bill for lamps of 69 W. Each count is a first day, a last day and a number of lamps."""
    span = clock.month_bounds(date(2026, month, 1))
    calendars = {"Night": dict.fromkeys(clock.days(*span), Fraction(hours))}
    wattages = {"SON": [unmetered.Wattage(unmetered.ALWAYS, FOREVER, Decimal(55), Decimal(69))]}
    tables = unmetered.Tables(wattages, calendars, lambda group, day: Decimal(rate))
    site = Timeline()
    site.record(span[0], {"supplier_id": "N01", "metering": "Unmetered"})
    items = [
        unmetered.Item("SON", "Night", date(2026, month, first), date(2026, month, last), count, True)
        for first, last, count in counts
    ]
    return CustomerMonth({1: unmetered.assess([span], site.dated_facts(), items, tables).calculations}, calendars)


def test_an_unmetered_bill_its_correction_and_its_statement():
    text = page("rules/unmetered")
    march, first_billed = lamps(3, 11, "0.04", (1, 31, 100)), lamps(4, 9, "0.05", (1, 30, 100))
    april = lamps(4, 9, "0.05", (1, 20, 100), (21, 30, 120))
    first, second = april.all[0].lines
    for line in (first, second):
        assert row(line.number, line.billing_w, line.hours, f"{line.kwh:,}") in text
    assert row(f"{-first_billed.kwh:,}", pounds(-first_billed.charge)) in text
    assert row("Net change", april.kwh - first_billed.kwh, pounds(april.charge - first_billed.charge)) in text
    for part in (march, *changes(march, april), april):
        assert row(f"{part.kwh:,}", pounds(part.charge)) in text
    for percent in (50, 0):
        hours = full_power_hours(date(2026, 1, 15), Fraction(16), (Step(time(0), time(6), Decimal(percent)),))
        assert row(f"10 + 6 × {plain(Decimal(percent) / 100)}", hours) in text


def test_plausible_reads_and_usage_factors():
    text = page("rules/suspension")
    for earlier, later in ((50_000, 59_600), (50_000, 60_000), (50_000, 49_000), (99_950, 30)):
        before, read = reads.Read(JUNE_10, Decimal(earlier)), reads.Read(JUNE_10 + DAY * 10, Decimal(later))
        verdict = "Implausible" if reads.implausibility(read, [before], Decimal(40)) else "Plausible"
        assert f"| {earlier:,} | {later:,} | {verdict}:" in text
    assert f"a rollover of {reads.advance(Decimal(99_950), Decimal(30))} kWh" in text

    steady = [reads.Read(JUNE_10 + DAY * days, Decimal(kwh)) for days, kwh in ((0, 0), (73, 2000), (219, 3600))]
    assert f"an EUF of {int(usage.history(steady, [], lambda day: 90).value(usage.EUF)):,}." in text

    shop = [
        reads.Read(date(2020, month, day), Decimal(kwh), euf_was_reset=month == 5)
        for month, day, kwh in ((1, 1, 10_000), (3, 14, 12_000), (5, 26, 12_400), (8, 7, 13_600))
    ]
    history = usage.history(shop, [(date(2020, 5, 5), date(2020, 6, 30))], lambda day: 90)
    for read in shop[1:]:
        auf, euf = history.value(usage.AUF, read.read_date), history.value(usage.EUF, read.read_date + DAY)
        assert row(f"The meter reads {read.reading:,}.", f"{int(auf):,}", f"{int(euf):,}") in text


def test_a_credit_note():
    days = credit.waived_days(date(2020, 5, 1), date(2020, 5, 31), [(date(2020, 5, 5), date(2020, 7, 31))])
    standing, capacity = credit.charges([credit.DayTerms(Decimal(730), Decimal(30), Decimal(50), 365)] * len(days))
    line = credit.Credit(days[0], days[-1], len(days), standing, capacity, Decimal("13.5"))
    ((_, net, vat),) = credit.vat_by_rate([line])
    for amount in (standing, capacity, vat, net + vat):
        assert row(f"€{amount}") in page("rules/suspension")
