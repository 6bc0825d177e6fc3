from django import forms

from portal.intake import cells
from portal.web.forms import CellField


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text="Choose an Excel workbook (.xlsx) or a CSV file. A CSV file can be gzipped, or zipped on its own.",
        widget=forms.FileInput(attrs={"accept": ".csv,.tsv,.txt,.xlsx,.gz,.zip"}),
        error_messages={"required": "Choose a file first.", "empty": "The file is empty."},
    )


class DealtWithForm(forms.Form):
    note = forms.CharField(
        label="What was done",
        max_length=500,
        help_text="For example: “Corrected and loaded again” or “Asked for the reads again”.",
    )


class DecisionForm(forms.Form):
    reason = CellField(
        cells.text(500), label="Reason", required=False, help_text="The reason is saved with your decision."
    )


class UndoForm(forms.Form):
    reason = CellField(
        cells.text(500), label="Reason", help_text="The reason is saved in the history and the audit trail."
    )
