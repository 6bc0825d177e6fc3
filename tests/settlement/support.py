"""A small market to settle, and the figures that come back."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

from lxml import html

from exports.runs import backfill
from portal.access.scope import SERVER
from settlement.models import UnitEntry
from settlement.runs import drafts
from tests.exports.support import DAY, DUBLIN, SMART, june, load_reads, reads
from tests.support import snapshots
from tests.support.market import body, csv_rows, site, validated

A, B, C, D = range(10_000_000_001, 10_000_000_005)
UNITS = {"S01": "SU_400001", "S02": "SU_400002"}
FIRST, LAST = june(1), june(3)
IMPORT_HEADER = ["Supplier Unit", "Interval Start", "Import kWh"]


def dates(first, last):
    return [first + DAY * n for n in range((last - first).days + 1)]


def starts(day, minutes=30):
    """Interval starts as files have them, worked out apart from the product's clock."""
    first, end = (datetime.combine(d, time(), DUBLIN).astimezone(UTC) for d in (day, day + DAY))
    step = timedelta(minutes=minutes)
    return [(first + step * n).astimezone(DUBLIN).isoformat() for n in range((end - first) // step)]


def import_rows(days, kwh="10", units=("SU_400001", "SU_400002"), minutes=30):
    return [[unit, start, kwh] for unit in units for day in days for start in starts(day, minutes)]


def load_import(market, rows, confirm=False):
    return market.load("supplier-import", [IMPORT_HEADER, *rows], confirm=confirm)


def load_factors(market, day="1.1", night="1.05", first="2024-01-01", last="2030-12-31"):
    return market.load("loss-factors", [{"From": first, "To": last, "Day": day, "Night": night}])


def load_units(market, *rows, confirm=False):
    """Each row is a supplier, a unit, From, To, Export and a reference, of which the last may be left off."""
    header = ["Supplier ID", "Supplier Unit", "From", "To", "Export", "Export Arrangement Reference"]
    return market.load("supplier-units", [header, *([*row, "", "", ""][:6] for row in rows)], confirm=confirm)


def give_unit(market, supplier_id, unit="", reference=""):
    """By the suppliers file."""
    header = ["Supplier ID", "Name", "Supplier Unit", "Export Arrangement Reference"]
    return market.load("suppliers", [header, [supplier_id, f"Supplier {supplier_id}", unit, reference]])


def assignments(supplier_id):
    """Each unit with its dates, None for an open end, and with its reference while it is nominated."""
    return [
        (
            assignment.unit,
            *(day if 1900 < day.year < 9999 else None for day in (assignment.first_day, assignment.last_day)),
            assignment.reference if assignment.is_nominated else None,
        )
        for assignment in UnitEntry.timeline().assignments
        if assignment.supplier_id == supplier_id
    ]


def nets(market, recipient="SEMO"):
    """Each new 590's or 596's unit and day of the month, with its first half-hour's MWh."""
    found = sent(market, recipient, "590" if recipient == "SEMO" else "596")
    return sorted(
        (
            m.get("SupplierUnitID"),
            int(m.get("StartPeriodTime")[8:10]),
            str(column(m, "MeasuredQuantity")[0].normalize()),
        )
        for m in found
    )


def issue(first=FIRST, last=LAST):
    return backfill.backfill(first, last, False, "a test")


@snapshots.shared
def issue_usual(market, first=FIRST, last=LAST):
    """S01 has A (2 kW), B (1 kW) and C (deemed, 0.136 kW). S02 has D (3 kW)."""
    since = date(2024, 1, 1)
    market.sites(
        site(A, since, **SMART),
        site(B, since, **SMART),
        site(C, since, Supplier="S01", MEC="4", Smart_Eligible="N"),
        site(D, since, **SMART | {"Supplier": "S02"}),
    )
    values = {A: "2", B: "1", D: "3"}
    load_reads(market, [row for day in dates(first, last) for m, kw in values.items() for row in reads(day, kw, m)])
    issue(first, last)


@snapshots.shared
def prepare(market, first=FIRST, last=LAST):
    """The usual sites, with loss factors, and 10 kWh of import in each half-hour for both suppliers."""
    issue_usual(market, first, last)
    load_factors(market)
    load_import(market, import_rows(dates(first, last)))


def draft(kind="M+4", first=FIRST, last=LAST, author="mrso"):
    return drafts.draft(kind, first, last, author)


def settle(kind="M+4", first=FIRST, last=LAST):
    return drafts.draft(kind, first, last, SERVER.actor, approve=True)


def sent(market, recipient, code):
    return [validated(file, "settlement") for file in market.new_files(recipient, code)]


def column(message, attribute):
    return [Decimal(text) for text in message.xpath(f"*/@{attribute}")]


def kwh(message):
    return column(message, "GenerationUnitMeteredGeneration")


def adjusted(message):
    return column(message, "LossAdjustedGenerationUnitMeteredGeneration")


def listed(client, path):
    return csv_rows(body(client.get(f"{path}{'&' if '?' in path else '?'}download=csv")))


def main(response):
    assert response.status_code == 200
    return html.fromstring(response.content.decode()).get_element_by_id("main")


def words(response):
    return " ".join(main(response).text_content().split())


def table(response, name):
    """The rows of a page's table, without its heading."""
    (found,) = main(response).xpath("//div[@aria-label=$name]", name=name)
    return [[" ".join(cell.text_content().split()) for cell in row] for row in found.xpath(".//tr")][1:]


def link(response, text):
    return main(response).xpath(".//a[contains(., $text)]/@href", text=text)[0]
