"""The demo's microgeneration sites: a month of meter reads and daily runs, with every scenario."""

from datetime import date

import numpy as np

from exports import tasks
from exports.demo import cutover, paperwork, register, solar
from exports.replacements import approval, drafts
from exports.replacements.drafts import Selection
from exports.runs import decisions, queues
from portal.access.scope import SCHEDULE, SERVER
from portal.demo.market import CUTOVER_PARTS, PARTS, Demo
from portal.intake.pipeline import load_files
from portal.market import clock


def fill(demo: Demo) -> None:
    random = np.random.default_rng(2022)
    sites = register.made_up_sites(demo, random)
    register.load(demo, [site.row for site in sites if site.row], "meter-points")
    meters = solar.Meters([site for site in sites if site.sends_reads], random)
    for days_ago in range(demo.days, 0, -1):
        day: date = demo.today - clock.DAY * days_ago
        if changes := register.changes_recorded_on(demo, sites, days_ago):
            register.load(demo, changes, f"meter-points-{day}")
        path = demo.folder / f"HDF-{day}.csv"
        meters.write_hdf(path, day, days_ago)
        load_files("meter-reads", [path], SERVER)
        if days_ago == register.CHECKED_DAYS_AGO - 1 and demo.days >= register.CHECKED_DAYS_AGO:
            checked = queues.doubted_days(SERVER).filter(read_date=day - clock.DAY)
            decisions.decide_days(checked, True, "A site visit found the register faulty.", SERVER.actor)
        tasks.run_exports.run(SCHEDULE, run_date=day + clock.DAY)
        if days_ago == register.CORRECTED_DAYS_AGO and demo.days > register.CORRECTED_DAYS_AGO + 2:
            _replace(next(site.mprn for site in sites if site.story is register.MISTYPED), day)
    paperwork.fill(demo)
    first, last = demo.today - 7 * clock.DAY, demo.today - clock.DAY
    tasks.copy_values.run(SERVER, supplier_id="S01", first_day=first, last_day=last, file_format="parquet", mprns=[])
    demo.notes += ["Meter points of S01 to look up:", *(f"  {s.mprn}  {s.story.title}" for s in sites if s.story.title)]


def _replace(mprn: int, corrected_on: date) -> None:
    """Replace the site's older days, and leave a draft of the last two for a visitor to approve."""
    reason = "The NC6 form says 4 kW, and the MEC was typed as 14."
    older = drafts.draft(Selection(last_day=corrected_on - 3 * clock.DAY, mprns=[mprn]), reason, "esbn")
    approval.approve(older.pk, SERVER.actor)
    drafts.draft(Selection(mprns=[mprn]), reason, SERVER.actor)


PARTS.register("exports", fill)
CUTOVER_PARTS.register("exports", cutover.fill)
