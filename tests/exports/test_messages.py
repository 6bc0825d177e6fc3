from decimal import Decimal

import numpy as np
import pytest
from lxml import etree

from exports import messages
from tests.exports.support import AUTUMN, MPRN, SPRING, june
from tests.support.market import site, validated

STAMPS = {
    june(1): [f"2025-06-01T{n // 2:02d}:{n % 2 * 30:02d}:00+01:00" for n in range(48)],
    SPRING: [f"2025-03-30T{n // 2:02d}:{n % 2 * 30:02d}:00+0{int(n > 1)}:00" for n in range(48) if n not in (2, 3)],
    AUTUMN: [f"2025-10-26T{n // 2:02d}:{n % 2 * 30:02d}:00+01:00" for n in range(4)]
    + [f"2025-10-26T{n // 2:02d}:{n % 2 * 30:02d}:00+00:00" for n in range(2, 48)],
}


def test_the_344s_byte_template_writes_what_lxml_would():
    days, expected = [], etree.Element("MIM344_SMARTMeteringExportIntervalData")
    for (day, stamps), serial in zip(STAMPS.items(), ["30000001", "", "A<&\"'%b é"], strict=True):
        watts = [n * 2143 for n in range(len(stamps))]
        days.append(messages.IntervalDay(day, MPRN, serial, day != SPRING, np.array(watts, "<i4").tobytes()))
        info = etree.SubElement(expected, "MPRNLevelInfo", MPRN=str(MPRN), ReadDate=str(day))
        info.set("ReadingReplacementVersionNumber", "1")
        meter = etree.SubElement(info, "MeterID", {"SerialNumber": serial} if serial else {})
        channel = etree.SubElement(meter, "ChannelInfo", MeteringInterval="30", RegisterTypeCode="52", UOM_Code="KWT")
        for value, stamp in zip(watts, stamps, strict=True):
            interval = etree.SubElement(channel, "IntervalInfo", IntervalValue=f"{Decimal(value) / 1000:.3f}")
            interval.set("IntervalPeriodTimestamp", stamp)
            interval.set("IntervalStatusCode", "DEEM" if day == SPRING else "VVAK")
    etree.SubElement(expected, "MessageTrailer", MPRNCount="3", ChannelCount="3")
    root = etree.fromstring(b"".join(messages.interval_message("S01", days)), etree.XMLParser(remove_blank_text=True))
    assert etree.tostring(root[1], method="c14n") == etree.tostring(expected, method="c14n")


def test_no_site_in_a_344_gets_another_sites_values_or_status():
    random = np.random.default_rng(1)
    grid = random.integers(0, 10_000, (250, 48), "<i4")
    grid[::7, 20], grid[1::7, 0], grid[2::7, 47] = 10_000, 9_999, 123_456
    days = [messages.IntervalDay(june(1), MPRN + n, "", n % 5 > 0, watts.tobytes()) for n, watts in enumerate(grid)]
    found = etree.fromstring(b"".join(messages.interval_message("S01", days))).iter("MPRNLevelInfo")
    for n, (info, watts) in enumerate(zip(found, grid.tolist(), strict=True)):
        assert info.get("MPRN") == str(MPRN + n)
        assert info.xpath(".//@IntervalValue") == [f"{Decimal(value) / 1000:.3f}" for value in watts]
        assert set(info.xpath(".//@IntervalStatusCode")) == {"VVAK" if n % 5 else "DEEM"}


def sent_301s(market, supplier="S01"):
    bodies = (validated(file, "exports") for file in market.new_files(supplier, "301"))
    return [(body.get("EffectiveFromDate"), body.get("MaximumExportCapacity")) for body in bodies]


@pytest.mark.parametrize(
    ("mec", "whole"), [("5.5", "6"), ("5.4", "5"), ("4.5", "5"), ("0.0000001", "0"), ("none", "0")]
)
def test_a_change_of_mec_sends_a_301_rounded_half_up(market, mec, whole):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="3", MIC="12", MCC="MCC01", DUoS_Group="DG1"))
    assert sent_301s(market) == []
    market.sites(site(MPRN, june(1), MEC=mec), site(MPRN, june(2), MEC=mec, MIC="16"))
    assert sent_301s(market) == [("2025-06-01", whole)]


def test_a_backdated_mec_is_told_to_each_supplier_that_it_touches(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01"), site(MPRN, june(10), Supplier="S02"))
    market.sites(site(MPRN, june(1), MEC="4"), site(MPRN, june(20), MEC="5"))
    assert sent_301s(market) == [("2025-06-01", "4")]
    assert sent_301s(market, "S02") == [("2025-06-10", "4"), ("2025-06-20", "5")]
