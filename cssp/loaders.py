"""The `nqh-reads`, `duos-bills` and `tax-details` files."""

from cssp.credits import invoices, tax_details
from cssp.reads import read_files
from cssp.rules.credit import BILL_TYPES
from portal.access import roles
from portal.intake import cells
from portal.intake.kinds import Kind, blocks_undo
from portal.intake.table import Column
from portal.market.parties import ROI

NQH_READS = Kind(
    name="nqh-reads",
    title="NQH reads",
    description=(
        "Meter reads of NQH sites, which are used to calculate usage factors. For each customer read, the supplier "
        "gets a 300 (accepted) or a 303R (rejected). For an actual read, it gets a 300 if the site is suspended."
    ),
    columns=read_files.COLUMNS,
    example=[["10000000001", "2026-03-01", "41250", "24H", "Actual"]],
    loaders=roles.ESBN | roles.MRSO,
    market=ROI,
    apply=read_files.load_nqh_reads,
    undo=read_files.undo_nqh_reads,
)
blocks_undo(NQH_READS.name)(read_files.dependants)

DUOS_BILLS = Kind(
    name="duos-bills",
    title="DUoS bills",
    description=(
        "The lines of DUoS invoices. Suspended days are credited before the invoice's due date. "
        "Until an invoice is credited, a later file can add lines to it, or send it again in full to correct it."
    ),
    columns=[
        Column(
            "Invoice",
            cells.code(r"[A-Z0-9][A-Z0-9 ./_-]{0,39}", "an invoice number of up to 40 letters, digits and . / _ -"),
            also=("Invoice Number",),
        ),
        Column("Due Date", cells.day, within_a_year=True),
        Column("Supplier", cells.supplier_id, also=("Supplier ID",)),
        Column("MPRN", cells.mprn),
        Column("Bill Type", cells.choice(*BILL_TYPES), hint="1S (new), 2S (reversal) or 3S (re-bill)"),
        Column("DUoS Group", cells.duos_group),
        Column("Bill Start", cells.day, within_a_year=True, also=("Bill Start Date",)),
        Column("Bill End", cells.day, within_a_year=True, also=("Bill End Date",), hint="The last day billed"),
        Column(
            "Invoice Total",
            cells.Number(places=2, least=-9_999_999_999, most=9_999_999_999),
            optional=True,
            units=("EUR", "Euro"),
            hint="The invoice's total with VAT, on any of its rows. The portal uses it to show the amount to pay",
        ),
    ],
    example=[["INV1001", "2026-06-20", "S01", "10000000001", "1S", "DG6", "2026-05-01", "2026-05-31", "1250.40"]],
    loaders=roles.ESBN | roles.MRSO,
    market=ROI,
    apply=invoices.load_bills,
    key=("Invoice", "MPRN", "Bill Type", "Bill Start", "Bill End"),
    undo=invoices.undo_bills,
)
blocks_undo(DUOS_BILLS.name)(invoices.notes_on_bills)
blocks_undo("duos-rates")(invoices.notes_on_rates)

TAX_DETAILS = Kind(
    name="tax-details",
    title="Tax details",
    description=(
        "The names, addresses and VAT numbers on credit notes. "
        "A credit note cannot be issued until the details of both the supplier and the operator are recorded."
    ),
    columns=[
        Column("Party", tax_details.party, hint="A supplier ID, or OPERATOR for the issuer of credit notes"),
        Column("Name", tax_details.legal_name, also=("Legal Name",)),
        Column("Address", tax_details.address),
        Column("VAT Number", tax_details.vat_number, hint="Include the country code"),
    ],
    example=[["OPERATOR", "Example Networks DAC", "1 Example Street, Dublin", "IE0000001XX"]],
    loaders=roles.ESBN | roles.MRSO,
    market=ROI,
    apply=tax_details.load_tax_details,
    key=("Party",),
    undo=tax_details.undo_tax_details,
)
