from django.urls import path

from cssp.views import audience, cases, invoices, reads, schemes, sites, submissions, suppliers, tax_details
from portal.web import menu

SUPPLIER = "suppliers/<slug:supplier_id>"
SUSPENSION = "sites/suspensions/<int:suspension_id>"
INVOICE = "invoices/<int:invoice_id>"

app_name = "cssp"
urlpatterns = [
    path("send/", suppliers.send, name="send"),
    path("suppliers/", suppliers.supplier_list, name="suppliers"),
    path(f"{SUPPLIER}/", suppliers.supplier_page, name="supplier"),
    path(f"{SUPPLIER}/contacts/", suppliers.contacts, name="contacts"),
    path(f"{SUPPLIER}/password/", suppliers.show_password, name="password"),
    path(f"{SUPPLIER}/password/request/", suppliers.request_password, name="request-password"),
    path(f"{SUPPLIER}/password/issue/", suppliers.issue_password, name="issue-password"),
    path(f"{SUPPLIER}/<slug:which>.xlsx", suppliers.workbook, name="workbook"),
    path("submissions/", submissions.submission_list, name="submissions"),
    path("submissions/emailed/", submissions.emailed, name="emailed"),
    path("submissions/<int:submission_id>/", submissions.submission_page, name="submission"),
    path("sites/", sites.site_list, name="sites"),
    path("sites/<int:mprn>/", sites.site_page, name="site"),
    path(f"{SUSPENSION}/report/", cases.report, name="report"),
    path(f"{SUSPENSION}/cease/", cases.cease, name="cease"),
    path(f"{SUSPENSION}/readmit/", cases.readmit, name="readmit"),
    path("cases/", cases.case_list, name="cases"),
    path("cases/close/", cases.close_cases, name="close-cases"),
    path("cases/<int:case_id>/", cases.case_page, name="case"),
    path("reads/", reads.read_list, name="reads"),
    path("reads/new/", reads.send_read, name="send-read"),
    path("reads/file/", reads.send_reads, name="send-reads"),
    path("reads/template.xlsx", reads.reads_template, name="reads-template"),
    path("reads/<int:read_id>/decide/", reads.decide, name="decide-read"),
    path("reads/implausible/", reads.implausible_list, name="implausible-reads"),
    path("reads/implausible/accept/", reads.accept_reads, name="accept-reads"),
    path("invoices/", invoices.invoice_list, name="invoices"),
    path("invoices/tax-details/", tax_details.party_list, name="tax-details"),
    path("invoices/tax-details/issuer/", tax_details.edit, name="issuer-details"),
    path(f"invoices/tax-details/{SUPPLIER}/", tax_details.edit, name="supplier-details"),
    path(f"{INVOICE}/", invoices.invoice_page, name="invoice"),
    path(f"{INVOICE}/credit-note.pdf", invoices.document, {"ending": "pdf"}, name="credit-note"),
    path(f"{INVOICE}/backing-data.csv", invoices.document, {"ending": "csv"}, name="backing-data"),
    path(f"{INVOICE}/discard/", invoices.discard, name="discard-invoice"),
    path("schemes/", schemes.scheme_list, name="schemes"),
    path("schemes/new/", schemes.open_scheme, name="open-scheme"),
    path("schemes/<int:scheme_id>/", schemes.amend_scheme, name="amend-scheme"),
    path("schemes/<int:scheme_id>/end/", schemes.end_scheme, name="end-scheme"),
]

menu.add(
    "Supply suspension",
    (10, "Send a file", "cssp:send"),
    (20, "Submissions", "cssp:submissions"),
    (30, "Suspended sites", "cssp:sites"),
    (40, "Customer reads", "cssp:reads"),
    (50, "Invoices and credit notes", "cssp:invoices"),
    (60, "Suspension cases", "cssp:cases"),
)
menu.add("Set-up", (40, "Suspension schemes", "cssp:schemes"), (41, "Suspension passwords", "cssp:suppliers"))
menu.show_only_in_use(
    "Supply suspension", audience.is_in_use, menu.Entry("Set-up", 42, "Suspension credit notes", "cssp:invoices")
)
