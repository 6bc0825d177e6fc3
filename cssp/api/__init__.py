"""Supply suspension for suppliers' systems."""

from django.urls import path

from cssp.api import files, invoices, reads, sites

SUPPLIER = "cssp/suppliers/<slug:supplier_id>"
SUBMISSION = "cssp/submissions/<int:submission_id>"

urlpatterns = [
    path(f"{SUPPLIER}/window/", files.WindowDetail.as_view(), name="cssp-window"),
    path(f"{SUPPLIER}/checks/", files.NewCheck.as_view(), name="cssp-check"),
    path(f"{SUPPLIER}/submissions/", files.NewSubmission.as_view(), name="cssp-submit"),
    path(f"{SUPPLIER}/reads/", reads.NewReads.as_view(), name="cssp-send-reads"),
    path("cssp/submissions/", files.SubmissionList.as_view(), name="cssp-submissions"),
    path(f"{SUBMISSION}/", files.SubmissionDetail.as_view(), name="cssp-submission"),
    path(f"{SUBMISSION}/rows/", files.RowList.as_view(), name="cssp-rows"),
    path(f"{SUBMISSION}/submit/", files.CheckConfirmation.as_view(), name="cssp-confirm"),
    path("cssp/reads/", reads.ReadList.as_view(), name="cssp-reads"),
    path("cssp/suspensions/", sites.SuspensionList.as_view(), name="cssp-suspensions"),
    path("cssp/suspensions/<int:suspension_id>/report/", sites.NewReport.as_view(), name="cssp-report"),
    path("cssp/invoices/", invoices.InvoiceList.as_view(), name="cssp-invoices"),
    path("cssp/invoices/<int:invoice_id>/credit-note/", invoices.CreditNoteContent.as_view(), name="cssp-credit-note"),
    path("cssp/invoices/<int:invoice_id>/backing-data/", invoices.BackingContent.as_view(), name="cssp-backing-data"),
]
