"""The sites of a demo in mid-cut-over: their reads, and a history that differs from the rules in a few places."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from exports import parameters, rules
from exports.cutover import layout
from exports.demo import register, solar
from exports.demo.register import LEGACY, Site, Story
from exports.models import DayRead
from exports.reads import intervals
from portal.access.scope import SERVER
from portal.demo.market import Demo
from portal.intake.pipeline import load_files
from portal.market import clock
from portal.market.quantities import thousandths
from portal.store import bulk

PLANTED_DAYS_AGO = 2
_DEEMED = LEGACY | {"MCC": "MCC02"}
OTHER_VALUE = Story("The earlier system issued one half-hour too high")
OTHER_STATUS = Story("The earlier system deemed a day whose reads came late")
OTHER_SUPPLIER = Story("The earlier system sent a day to S02", _DEEMED)
NOT_DUE = Story(
    "The earlier system issued a day after the customer refused a smart meter", LEGACY | {"Non Participation": "02"}
)
MISSED = Story("The earlier system missed a day", _DEEMED)
WAITING = Story("Both systems are waiting for yesterday's reads, so the portal takes that day over", silent=range(2))
STORIES = [OTHER_VALUE, OTHER_STATUS, OTHER_SUPPLIER, NOT_DUE, MISSED, WAITING]


def fill(demo: Demo) -> None:
    random = np.random.default_rng(2022)
    ordinary = (Story(facts=_DEEMED if number % 10 == 0 else {}) for number in range(demo.sites - len(STORIES)))
    sites = register.sites_of(demo, [*STORIES, *ordinary], random)
    register.load(demo, [site.row for site in sites], "meter-points")
    meters = solar.Meters([site for site in sites if site.sends_reads], random)
    for days_ago in range(demo.days, 0, -1):
        day = demo.today - clock.DAY * days_ago
        path = demo.folder / f"HDF-{day}.csv"
        meters.write_hdf(path, day, days_ago)
        load_files("meter-reads", [path], SERVER)
        rows = _history(sites, day, days_ago == min(PLANTED_DAYS_AGO, demo.days))
        demo.load("issued-exports", [column.name for column in layout.COLUMNS], rows, f"issued-exports-{day}")
    demo.notes += ["Meter points of S01 to look up:", *(f"  {s.mprn}  {s.story.title}" for s in sites if s.story.title)]


def _history(sites: list[Site], day: date, has_differences: bool) -> Iterator[list[Any]]:
    """Yield the rows of a date's `issued-exports` file."""
    loaded = dict(bulk.fetch(DayRead.unscoped.filter(read_date=day), "mprn", "watts"))
    starts, terms = list(map(clock.timestamp, clock.interval_starts(day))), parameters.terms()(day)
    for site in sites:
        planted = site.story if has_differences else None
        is_due = site.mprn in loaded if site.sends_reads else site.story is not NOT_DUE
        if planted is MISSED or not (is_due or planted is NOT_DUE):
            continue
        if is_actual := site.sends_reads and planted is not OTHER_STATUS:
            watts = intervals.unpack([loaded[site.mprn]], len(starts))[0].tolist()
        else:
            watts = [rules.deemed_w(round(site.mec_kw * rules.MEC_UNITS), terms)] * len(starts)
        if planted is OTHER_VALUE:
            watts[len(watts) // 2] += 500
        supplier_id = "S02" if planted is OTHER_SUPPLIER else site.row["Supplier"]
        for start, value in zip(starts, watts, strict=True):
            yield [site.mprn, supplier_id, start, thousandths(value), layout.ACTUAL if is_actual else layout.DEEMED, 1]
