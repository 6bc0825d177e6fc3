"""The demo's meter points, and the register changes and meter faults that each one goes through."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from portal.demo.market import Demo
from portal.market import clock

FIRST_MPRN = 10_000_100_001
CHECKED_DAYS_AGO = 6
CORRECTED_DAYS_AGO = 3
LEGACY = {"Meter": "legacy"}


@dataclass(frozen=True)
class Story:
    """The script for one demo site. Its days are counted back from today."""

    title: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    began: int = 400
    changes: tuple[tuple[int, int, dict[str, str]], ...] = ()
    """Each change has the day on which it is recorded, the day from which it holds, and its facts."""
    silent: range = range(0)
    """Days for which no read ever comes."""
    faults: dict[int, str] = field(default_factory=dict)
    registered: bool = True


MISTYPED = Story(
    "MEC mistyped and then corrected: some days are replaced, and the rest are discrepancies",
    LEGACY | {"MCC": "MCC02", "MEC": "14"},
    changes=((CORRECTED_DAYS_AGO, 400, {"MEC": "4"}),),
)
STORIES = [
    Story("All data arrives (scenario 1)"),
    Story("No data for over a week, so deemed (scenario 2)", silent=range(9, 18)),
    Story("Partial and failed data (scenario 3)", faults={5: "gap", 12: "spike", 19: "negative", 22: "conflict"}),
    Story("De-energised (scenario 4)", changes=((6, 6, {"Energised": "N"}),), silent=range(7)),
    Story("Re-energised (scenario 5)", {"Energised": "N"}, changes=((8, 8, {"Energised": "Y"}),), silent=range(8, 999)),
    Story("Smart meter removed (scenario 6)", changes=((7, 7, LEGACY),), silent=range(8)),
    Story("Smart meter exchanged (scenario 7)", changes=((4, 4, {"Serial": "39000007"}),), faults={4: "new meter"}),
    Story("Day and night meter, so always deemed", LEGACY | {"MCC": "MCC02"}),
    Story("Waiting for a smart meter", LEGACY, began=95),
    Story("Deemed since 120 days without a smart meter passed", LEGACY, began=130),
    Story("Refused a smart meter (NTNP)", LEGACY | {"Non Participation": "02"}),
    Story("No access", LEGACY | {"Non Participation": "03"}),
    Story("Exchange deferred through ESBN's fault", LEGACY | {"Non Participation": "04-ESBN"}),
    Story("Generator removed", changes=((10, 10, {"MEC": "0.0000001"}),), silent=range(11)),
    Story("Came from S02 by a backdated change", {"Supplier": "S02"}, changes=((5, 14, {"Supplier": "S01"}),)),
    Story("Change of supplier cancelled", changes=((12, 12, {"Supplier": "S03"}), (6, 12, {"Supplier": "S01"}))),
    Story("Retrospective NTNP", changes=((2, 6, {"Non Participation": "02"}),)),
    Story("Still waiting for data", silent=range(4)),
    Story("Data that came too late, and a bad register read", faults={15: "late", 2: "register"}),
    Story("Exports with no MEC, so goes unpaid", {"MEC": ""}),
    Story(
        "Minigeneration, with a raised MEC",
        {"Phases": "3", "MEC": "20", "DUoS Group": "DG5"},
        changes=((9, 9, {"MEC": "27.5"}),),
    ),
    Story("Doubted: twice its register, as if kW were kWh", faults={2: "doubled"}),
    Story("Doubted: stuck at one value, and deemed when the wait ended", faults={1: "stuck", 11: "stuck"}),
    Story("Doubted, and issued as read by staff", faults={CHECKED_DAYS_AGO: "doubled"}),
    Story("The download stopped in mid-day", faults={1: "unfinished"}),
    MISTYPED,
    Story("Exports while recorded as de-energised, so goes unpaid", {"Energised": "N"}, faults={3: "sunny"}),
    Story(registered=False),
]


@dataclass(frozen=True)
class Site:
    mprn: int
    serial: int
    mec_kw: float
    story: Story
    row: dict[str, Any]
    sends_reads: bool


def made_up_sites(demo: Demo, random: np.random.Generator) -> list[Site]:
    stories = [*STORIES, *(_ordinary(random) for _ in range(demo.sites - len(STORIES)))]
    return sites_of(demo, stories, random)


def sites_of(demo: Demo, stories: list[Story], random: np.random.Generator) -> list[Site]:
    sites = []
    for number, story in enumerate(stories):
        supplier = "S01" if story.title else random.choice(["S01", "S02", "S03", "S04"], p=[0.4, 0.3, 0.2, 0.1])
        mec = random.choice(["1.8", "2.5", "3", "3.68", "4.2", "5", "5.5"])
        row: dict[str, Any] = {
            "MPRN": FIRST_MPRN + number,
            "Effective From": demo.today - clock.DAY * story.began,
            "Supplier": supplier,
            "DUoS Group": random.choice(["DG1", "DG2", "DG5"], p=[0.6, 0.35, 0.05]),
            "MEC": mec,
            "MIC": "12",
            "MCC": "MCC01",
            "Meter": "smart",
            "Serial": 30_000_001 + number,
        } | story.facts
        mec_kw, is_smart = float(row["MEC"] or mec), row["Meter"] == "smart"
        sites.append(Site(row["MPRN"], row["Serial"], mec_kw, story, row if story.registered else {}, is_smart))
    return sites


def _ordinary(random: np.random.Generator) -> Story:
    draw = random.random()
    if draw < 0.07:
        return Story(facts=LEGACY | {"MCC": "MCC02"})
    if draw < 0.11:
        return Story(facts=LEGACY, began=int(random.integers(35, 170)))
    if draw < 0.13:
        return Story(silent=range(start := int(random.integers(1, 28)), start + int(random.integers(1, 4))))
    if draw < 0.14:
        return Story(faults={2: "doubled"})
    return Story(faults={int(random.integers(1, 30)): "gap"}) if draw < 0.2 else Story()


def changes_recorded_on(demo: Demo, sites: list[Site], days_ago: int) -> list[dict[str, Any]]:
    return [
        {"MPRN": site.mprn, "Effective From": demo.today - clock.DAY * effective} | facts
        for site in sites
        for recorded, effective, facts in site.story.changes
        if recorded == days_ago
    ]


def load(demo: Demo, rows: list[dict[str, Any]], name: str) -> None:
    header = list(dict.fromkeys(column for row in rows for column in row))
    demo.load("meter-points", header, ([row.get(column, "") for column in header] for row in rows), name)
