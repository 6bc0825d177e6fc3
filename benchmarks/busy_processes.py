"""Settlement, suspension, unmetered billing, queries and notices at a nation's size, on `busy_month`'s sites.

They are made by the product's own loaders and use cases, which need Django set up before this is imported. The many
older queries and notices are copies.
"""

from copy import copy
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from cssp.credits import credit_notes
from cssp.files import processor, receipt, starters
from cssp.models import Submission
from cssp.rules import window
from cssp.suspensions import participants
from portal.access.scope import SERVER
from portal.demo.market import Demo
from portal.market import clock
from portal.market.clock import DAY
from portal.notices import notifications
from portal.notices.models import Notice
from portal.queries import threads, topics
from portal.queries.models import Post, QueriedValue, Query, State
from portal.register import visibility
from settlement.demo import SETTLED_AFTER_DAYS
from settlement.models import Kind
from settlement.runs import drafts
from unmetered.bills import billing, months
from unmetered.demo import CALENDARS
from unmetered.inventories import item_types

FIRST_BUSINESS_MPRN, FIRST_TECHNICAL_MPRN = 10_800_000_001, 81_500_000_001
CREDITED_INVOICE, WAITING_INVOICE = "NATION-1", "NATION-2"
ITEM_TYPES, LINES_AN_MPRN = 200, 10
VALUES_A_QUERY, POSTS_IN_LONGEST, NOTICES_A_DAY = 10, 40, 5


def settle(demo: Demo, first_mprn: int) -> None:
    """Two approved runs, between which a site in a hundred changes supplier, and a draft."""
    span = demo.today - DAY * demo.days, demo.today - DAY * SETTLED_AFTER_DAYS
    drafts.draft(Kind.AD_HOC, *span, SERVER.actor, approve=True)
    moves = ([first_mprn + n, span[0], "S01"] for n in range(1, demo.sites, 100))
    demo.load("meter-points", ["MPRN", "Effective From", "Supplier"], moves, "backdated-moves")
    drafts.draft(Kind.AD_HOC, *span, SERVER.actor, approve=True)
    drafts.draft(Kind.AD_HOC, *span, "mrso")


def suspend(demo: Demo) -> None:
    """One file of a quarter as many businesses as there are sites, and two invoices for them, one credited."""
    mprns = range(FIRST_BUSINESS_MPRN, FIRST_BUSINESS_MPRN + demo.sites // 4)
    day = next(day for day in clock.days(demo.today - 14 * DAY, demo.today) if not window.day_off(day))
    header = ["MPRN", "Effective From", "Supplier", "DUoS Group", "Last Actual Read"]
    demo.load("meter-points", header, ([n, day - 400 * DAY, "S01", "DG5", day - DAY] for n in mprns), "businesses")

    supplier = participants.supplier_for("S01", SERVER)
    content = starters.starter(supplier, ([n, f"{day:%d.%m.%Y}", "N", "Y"] for n in mprns))[1]
    name, received_at = window.file_name(day, "S01", supplier.name), datetime.combine(day, time(10), clock.IRELAND)
    sent = receipt.receive(supplier, name, content, SERVER.actor, Submission.Channel.REPLAY, received_at=received_at)
    if processor.process(sent.pk).joined != len(mprns):
        raise SystemExit("Not every business joined the scheme.")

    header = ["Invoice", "Due Date", "Supplier", "MPRN", "Bill Type", "DUoS Group", "Bill Start", "Bill End"]
    billed = {CREDITED_INVOICE: (day, day + 3 * DAY), WAITING_INVOICE: (day + 4 * DAY, day + 7 * DAY)}
    bills = ([no, demo.today + 20 * DAY, "S01", n, "1S", "DG5", *days] for no, days in billed.items() for n in mprns)
    demo.load("duos-bills", header, bills, "nation-bills")
    credit_notes.issue(CREDITED_INVOICE, demo.today, SERVER.actor)


def bill(demo: Demo) -> None:
    """Last month for 15 Technical MPRNs to each 100 sites, and a backdated wattage that one in twenty has."""
    mprns = range(FIRST_TECHNICAL_MPRN, FIRST_TECHNICAL_MPRN + demo.sites * 15 // 100)
    month = months.before(demo.today)
    header = ["MPRN", "Effective From", "Supplier", "Metering", "DUoS Group", "Grouped MPRN"]
    sites = ([n, month, f"N0{n % 2 + 1}", "Unmetered", "T711", 81_900_000_000 + n // 100 % 1000] for n in mprns)
    demo.load("meter-points", header, sites, "technical-mprns")
    types = ([f"T{n}", f"Example type {n}", 10 + n, 12 + n] for n in range(ITEM_TYPES))
    demo.load("unmetered-types", ["Type Code", "Description", "Installed Watts", "Billing Watts"], types, "types")
    lines = (
        [n, month, f"T{(n * 7 + line) % ITEM_TYPES}", CALENDARS[line % len(CALENDARS)][0], 1 + (n + line * 17) % 900]
        for n in mprns
        for line in range(LINES_AN_MPRN)
    )
    demo.load("unmetered-inventory", ["MPRN", "Effective From", "Type Code", "Calendar", "Count"], lines, "inventory")
    billing.bill_month(month, SERVER.actor)
    item_types.record([item_types.TypeDefinition("T0", "Example type 0", Decimal(10), Decimal(13))], SERVER.actor)


def query(demo: Demo, first_mprn: int) -> None:
    """A query for each twenty sites, a tenth of them open. The last is S01's, as large as any may be."""
    supplier, esbn, day = demo.scope("supplier"), demo.scope("esbn"), demo.today - 10 * DAY
    theirs = visibility.with_mec(supplier, day).filter(mprn__gte=first_mprn).values_list("mprn", flat=True)
    lines = [f"{mprn} {day}" for mprn in theirs[: threads.MOST_VALUES]]

    def ask(lines: list[str]) -> Query:
        return threads.raise_query(topics.TOPICS["site-day"], lines, "Is this right?", supplier).queries[0]

    first = threads.reply(ask(lines[:VALUES_A_QUERY]).pk, "It is.", esbn, state=State.ANSWERED)
    states = [State.OPEN, State.ANSWERED, *[State.CLOSED] * 8]
    copies = Query.unscoped.bulk_create(
        _copy(first, reference=f"Q-S0{n % 4 + 1}-9{n:06d}", supplier_id=f"S0{n % 4 + 1}", state=states[n // 4 % 10])
        for n in range(demo.sites // 20)
    )
    values, posts = (list(model.unscoped.filter(query=first)) for model in (QueriedValue, Post))
    Post.unscoped.bulk_create(_copy(post, query=one) for one in copies for post in posts)
    QueriedValue.unscoped.bulk_create(
        _copy(value, query=one, mprn=first_mprn + n * 20, key=f"{first_mprn + n * 20} {day - DAY * (back + 1)}")
        for n, one in enumerate(copies)
        for back, value in enumerate(values)
    )
    largest = ask(lines)
    for n in range(POSTS_IN_LONGEST):
        threads.reply(largest.pk, f"Message {n}.", supplier if n % 2 else esbn, state=State.OPEN)


def notify() -> None:
    """Today's, and each of them again a few times a day for as long as notices are kept."""
    now = clock.now()
    notifications.gather(now)
    latest = {(notice.supplier_id, notice.kind): notice for notice in Notice.unscoped.all()}
    moments = [now - DAY * n / NOTICES_A_DAY for n in range(1, notifications.KEPT_FOR.days * NOTICES_A_DAY)]
    Notice.unscoped.bulk_create(_copy(notice, at=at, closed_at=at) for at in moments for notice in latest.values())


def _copy(row: Any, **changes: Any) -> Any:
    made = copy(row)
    for name, value in {"pk": None, **changes}.items():
        setattr(made, name, value)
    return made
