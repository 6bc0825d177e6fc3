from django import forms

from portal.intake import cells
from portal.web.forms import CellField


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text="An Excel workbook (.xlsx), or CSV, which may be gzipped or alone in a zip.",
        widget=forms.FileInput(attrs={"accept": ".csv,.tsv,.txt,.xlsx,.gz,.zip"}),
        error_messages={"required": "Choose a file first.", "empty": "The file is empty."},
    )


class DealtWithForm(forms.Form):
    note = forms.CharField(
        label="What was done",
        max_length=500,
        help_text="For example: corrected and loaded again, or asked for the reads again.",
    )


class DecisionForm(forms.Form):
    reason = CellField(cells.text(500), label="Reason", required=False, help_text="It is kept with the decision.")


class UndoForm(forms.Form):
    reason = CellField(cells.text(500), label="Reason", help_text="It is kept in the history and the audit trail.")
