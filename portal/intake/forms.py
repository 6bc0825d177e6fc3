from django import forms


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text="CSV or an Excel workbook (.xlsx).",
        widget=forms.FileInput(attrs={"accept": ".csv,.tsv,.txt,.xlsx"}),
        error_messages={"required": "Choose a file first.", "empty": "The file is empty."},
    )


class DealtWithForm(forms.Form):
    note = forms.CharField(
        label="What was done",
        max_length=500,
        help_text="For example: corrected and loaded again, or asked for the reads again.",
    )
