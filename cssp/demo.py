"""The demo's suspension scheme: running today, with files, reads, cases and credit notes behind it."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal

from django.db import transaction

from cssp.credits import credit_notes, tax_details
from cssp.files import processor, receipt, starters
from cssp.files.demo_rows import (
    CEASED,
    CHANGING_SUPPLIER,
    DOMESTIC,
    JOINED,
    JOINING,
    QH_SITE,
    READ_WHILE_SUSPENDED,
    REPORTED,
    SITES,
    SUPPLIER_IDS,
    SWITCHED,
    UNREAD,
    mprn_of,
    row_of,
)
from cssp.models import NqhRead, Submission, Suspension
from cssp.reads import decisions, estimates, new_reads
from cssp.rules import window
from cssp.suspensions import cases, participants, qh_list, schemes
from portal.access.scope import SCHEDULE, SERVER
from portal.demo.market import PARTS, Demo
from portal.market import clock
from portal.market.clock import DAY
from portal.register.models import Supplier

GROUPS = ("DG5", "DG5B", "DG6", "DG6B")
ROLLED_OVER, EXTRA_DIGIT, EXCHANGED, MADE_DAY_NIGHT, MISREAD = range(10_000_500_901, 10_000_500_906)


def _group(number: int) -> str:
    return {DOMESTIC: "DG1", QH_SITE: "DG6"}.get(number, GROUPS[number % 4])


def _metering(number: int) -> str:
    return "QH" if number == QH_SITE else "NQH MD" if _group(number).startswith("DG6") else "NQH"


def _reading(number: int, days: int) -> int:
    """Return a site's meter reading after so many days of ordinary use."""
    return 20_000 + days * (30 + 7 * number)


def _working_day(day: date) -> date:
    while window.day_off(day):
        day += DAY
    return day


def fill(demo: Demo) -> None:
    today = demo.today
    since, joined_on, ceased_on = today - 400 * DAY, _working_day(today - 70 * DAY), _working_day(today - 25 * DAY)
    _load_sites(demo, since, joined_on)
    schemes.open_scheme(today - 75 * DAY, today + 60 * DAY, GROUPS, "Example: made up for the demo", SERVER.actor)
    first, second, third = (participants.supplier_for(supplier_id, SERVER) for supplier_id in SUPPLIER_IDS[:3])
    for supplier in (first, second, third):
        _name_contacts(supplier)
    participants.request_password(third, SERVER.actor)
    for supplier in (first, second):
        participants.issue_password(supplier, SERVER.actor)
        _submit(supplier, joined_on, [row_of(supplier, number, joined_on) for number in (*JOINED, UNREAD)])
    _read(READ_WHILE_SUSPENDED, today - 40 * DAY, _reading(READ_WHILE_SUSPENDED, 325))
    _submit(first, ceased_on, [row_of(first, n, joined_on, ceased_on if n == CEASED else None) for n in JOINED])
    read = [mprn_of("S01", REPORTED), today - 10 * DAY, _reading(REPORTED, 390)]
    demo.load("nqh-reads", ["MPRN", "Read Date", "Reading"], [read], "read-at-a-suspended-site")
    _read(CEASED, today - 5 * DAY, _reading(CEASED, 345))
    _read(JOINING[2], today - 2 * DAY, 120)
    suspension = Suspension.unscoped.get(mprn=mprn_of("S01", REPORTED))
    cases.report(suspension, "The customer tells us that the shop stayed open.", demo.scope("supplier"))
    change = [[mprn_of("S01", SWITCHED), today - 3 * DAY, "S02"]]
    demo.load("meter-points", ["MPRN", "Effective From", "Supplier"], change, "suspended-site-moves")
    _load_odd_reads(demo)
    _record_tax_details()
    _load_invoices(demo)
    credit_notes.issue_due(today - 30 * DAY, SCHEDULE.actor)
    qh_list.send_if_due(today, SCHEDULE.actor)
    schemes.close_ended(today, SCHEDULE.actor)
    demo.notes += [
        "Supply suspension: as `supplier`, open “Send a file” for a sample workbook and its password.",
        f"  {mprn_of('S01', READ_WHILE_SUSPENDED)}  Suspended, with a read and the daily reset",
        f"  {mprn_of('S01', CEASED)}  Ceased, and recovering",
        f"  {ROLLED_OVER}  As `mrso`, its reads: a rollover. The next four MPRNs have a customer's extra digit,",
        "               an exchange, a change to day and night registers, and a withdrawn read",
    ]


def _load_sites(demo: Demo, since: date, joined_on: date) -> None:
    sites = [(supplier_id, number) for supplier_id in SUPPLIER_IDS for number in range(SITES)]
    demo.load(
        "meter-points",
        ["MPRN", "Effective From", "Supplier", "DUoS Group", "Metering", "MIC", "CoS In Progress", "Last Actual Read"],
        (
            [
                mprn_of(supplier_id, n),
                since,
                supplier_id,
                _group(n),
                _metering(n),
                {"NQH": 29, "NQH MD": 80, "QH": 250}[_metering(n)],
                "Y" if n == CHANGING_SUPPLIER else "N",
                joined_on - DAY if n == QH_SITE else "",
            ]
            for supplier_id, n in sites
        ),
        "business-meter-points",
    )
    demo.load(
        "nqh-reads",
        ["MPRN", "Read Date", "Reading"],
        (
            [mprn_of(supplier_id, n), since + days * DAY, _reading(n, days) + 300 * (days // 60 % 3)]
            for supplier_id, n in sites
            if n not in (QH_SITE, UNREAD)
            for days in range(0, 301, 60)
        ),
    )


def _load_odd_reads(demo: Demo) -> None:
    """Load sites of S01 that are read every 60 days, each with one oddity. Two change meter on the third read."""
    days = [demo.today - ago * DAY for ago in range(260, 0, -60)]
    facts: list[list[object]] = [
        [mprn, days[0], "S01", "DG5", 29, "MCC01", f"5{mprn % 1000}01"] for mprn in range(ROLLED_OVER, MISREAD + 1)
    ]
    facts += [
        [mprn, days[2], "", "", "", mcc, f"5{mprn % 1000}02"]
        for mprn, mcc in ((EXCHANGED, ""), (MADE_DAY_NIGHT, "MCC02"))
    ]
    header = ["MPRN", "Effective From", "Supplier", "DUoS Group", "MIC", "MCC", "Serial"]
    demo.load("meter-points", header, facts, "sites-with-odd-reads")
    registers = [
        (ROLLED_OVER, "24H", days, [96_100, 98_050, 120, 2_300, 4_210]),
        (EXTRA_DIGIT, "24H", days, [4_000, 5_500, 70_400, 8_450, 10_020]),
        (EXCHANGED, "24H", days[:3], [61_200, 63_000, 64_900]),
        (EXCHANGED, "24H", days[2:], [0, 1_850, 3_790]),
        (MADE_DAY_NIGHT, "24H", days[:3], [30_400, 33_000, 35_500]),
        (MADE_DAY_NIGHT, "00D", days[2:], [0, 1_700, 3_450]),
        (MADE_DAY_NIGHT, "00N", days[2:], [0, 820, 1_600]),
        (MISREAD, "24H", days, [12_000, 13_200, 14_450, 15_600, 61_800]),
    ]
    reads = (
        [mprn, day, kwh, timeslot, "Customer" if (mprn, day) == (EXTRA_DIGIT, days[2]) else "Actual"]
        for mprn, timeslot, read_on, readings in registers
        for day, kwh in zip(read_on, readings, strict=True)
    )
    demo.load("nqh-reads", ["MPRN", "Read Date", "Reading", "Timeslot", "Source"], reads, "odd-reads")
    misread = NqhRead.unscoped.get(mprn=MISREAD, read_date=days[-1])
    reason = "Two digits were swapped: the photograph shows 16,800."
    decisions.decide(misread.pk, NqhRead.Decision.WITHDRAWN, reason, demo.scope("mrso").actor)


def _record_tax_details() -> None:
    parties = {None: "Example Networks DAC", "S01": "Fuinneamh Uí Ḋálaiġ Teoranta", "S02": "Przykład Energia Ltd"}
    for number, (supplier_id, name) in enumerate(parties.items(), 1):
        tax_details.record(supplier_id, name, f"{number} Example Street\nDublin", f"IE000000{number}XX", SERVER.actor)


def _name_contacts(supplier: Supplier) -> None:
    contacts = {"team_mailbox": f"cssp@{supplier.pk.lower()}.example.org"}
    for which, role in (("first", "Registrations"), ("second", "Billing")):
        contacts[f"{which}_name"] = f"{role} desk"
        contacts[f"{which}_email"] = f"{role.lower()}@{supplier.pk.lower()}.example.org"
    participants.name_contacts(supplier, contacts, SERVER.actor)


def _submit(supplier: Supplier, day: date, rows: Sequence[Sequence[object]]) -> None:
    name, received_at = (
        window.file_name(day, supplier.pk, supplier.name),
        datetime.combine(day, time(10, 20), clock.IRELAND),
    )
    content = starters.starter(supplier, rows)[1]
    received = receipt.receive(
        supplier, name, content, SERVER.actor, Submission.Channel.REPLAY, received_at=received_at
    )
    processor.process(received.pk)


@transaction.atomic
def _read(number: int, day: date, kwh: int) -> None:
    """Send a customer read for one of S01's sites, and run that night's EUF check."""
    new_reads.receive_reads([new_reads.SubmittedRead(mprn_of("S01", number), day, "24H", Decimal(kwh))], day, "S01")
    estimates.reset_eufs(day, SCHEDULE.actor)


def _load_invoices(demo: Demo) -> None:
    today = demo.today
    demo.load(
        "duos-rates",
        ["DUoS Group", "From", "To", "Standing Charge", "Capacity Charge", "VAT Percent"],
        (
            [
                group,
                today - 400 * DAY,
                today + 400 * DAY,
                *((900, 36) if group.startswith("DG6") else (120, "")),
                "13.5",
            ]
            for group in GROUPS
        ),
        "example-rates-not-published-tariffs",
    )

    def bills() -> Iterator[list[object]]:
        for supplier_id in SUPPLIER_IDS[:2]:
            for month, last_day in enumerate((today - 45 * DAY, today - 8 * DAY), 1):
                days = (today - 75 * DAY if month == 1 else today - 44 * DAY, last_day)
                invoice = [f"EXAMPLE-{supplier_id}-{month}", last_day + 20 * DAY, supplier_id]
                for n in range(DOMESTIC):
                    yield [*invoice, mprn_of(supplier_id, n), "1S", _group(n), *days, f"{7310 + 845 * month}.40"]

    header = [
        "Invoice",
        "Due Date",
        "Supplier",
        "MPRN",
        "Bill Type",
        "DUoS Group",
        "Bill Start",
        "Bill End",
        "Invoice Total",
    ]
    demo.load("duos-bills", header, bills(), "example-duos-bills")


PARTS.register("cssp", fill)
