"""The demo's paperwork: MEC forms, reasons for delay, an audit sample, the day's lists and past downloads."""

from decimal import Decimal
from itertools import cycle

from exports.demo import register
from exports.models import MeterDelay
from exports.runs import queues
from exports.sites import applications, audit_samples, delays
from portal.access.roles import Role
from portal.access.scope import SCHEDULE, Scope
from portal.delivery import collection, tasks
from portal.demo.market import Demo
from portal.market import clock
from portal.market.parties import ROI

FIRST_MPRN = 10_000_090_001
FORMS = [
    # The form, its MEC and phases, the site's meter, and how many days ago it came
    ("NC6", "3.68", 1, "smart", 9),
    ("NC6", "4.2", 1, "legacy", 6),
    ("NC6", "5.5", 1, "smart", 3),
    ("NC7", "24", 3, "smart", 2),
]
DELAYS = [
    (MeterDelay.Cause.SAFETY, "The meter board must be replaced first."),
    (MeterDelay.Cause.ACCESS, "Nobody was at home."),
    (MeterDelay.Cause.NETWORK, "The crew was on storm repairs."),
]


def fill(demo: Demo) -> None:
    scope = demo.scope("esbn")
    site = {"Effective From": demo.today - clock.DAY * 400, "Supplier": "S01", "DUoS Group": "DG1", "MCC": "MCC01"}
    rows = [site | {"MPRN": FIRST_MPRN + n, "Phases": form[2], "Meter": form[3]} for n, form in enumerate(FORMS)]
    register.load(demo, rows, "meter-points-without-an-mec")
    recorded = [
        applications.record(
            scope,
            mprn=FIRST_MPRN + n,
            form=form,
            reference=f"EXAMPLE-{1001 + n}",
            received_on=demo.today - clock.DAY * days_ago,
            mec_kw=Decimal(mec_kw),
            phases=phases,
        )
        for n, (form, mec_kw, phases, _, days_ago) in enumerate(FORMS)
    ]
    applications.process(recorded[0].pk, scope)
    for waiting, (cause, note) in zip(list(queues.overdue_unexplained(scope))[::2], cycle(DELAYS), strict=False):
        delays.record(waiting.mprn, cause, note, scope)
    audit_samples.draw(demo.today - clock.DAY * 365, demo.today, 10, "example", scope.actor)
    tasks.issue_customer_lists.run(SCHEDULE)
    _collect_older_files(demo)


def _collect_older_files(demo: Demo) -> None:
    """Record that every supplier but S04 has collected its files from before today."""
    for supplier_id in ("S01", "S02", "S03"):
        scope = Scope(f"system of {supplier_id}", Role.SUPPLIER, frozenset({ROI}), frozenset({supplier_id}))
        collection.record_download(list(collection.retained(scope).filter(dated__lt=demo.today)), scope, "SFTP")
