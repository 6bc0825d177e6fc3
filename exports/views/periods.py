from typing import Any

from django import forms

from exports.views.forms import last_month, yesterday
from portal.market import clock
from portal.web.forms import DayField


class PeriodForm(forms.Form):
    """The first and last date of a statement, a copy or the regulator's figures."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        first, last = last_month()
        self.fields |= {"from": DayField(label="From", initial=first), "to": DayField(label="To", initial=last)}

    def clean(self) -> None:
        first, last = self.cleaned_data.get("from"), self.cleaned_data.get("to")
        if first and first > yesterday():
            self.add_error("from", "Choose a day that has ended.")
        elif first and last and first > last:
            self.add_error("to", "This is before the first date.")

    @property
    def span(self) -> clock.DateRange:
        """Return the chosen dates, up to yesterday at the latest."""
        return self.cleaned_data["from"], min(self.cleaned_data["to"], yesterday())

    @property
    def query(self) -> dict[str, Any]:
        return dict(zip(("from", "to"), self.span, strict=True))


def period_asked(query: Any, usual: clock.DateRange) -> PeriodForm:
    """Return a `PeriodForm` bound to a query string, with the usual dates for any that it leaves out."""
    return PeriodForm({name: query.get(name) or day for name, day in zip(("from", "to"), usual, strict=True)})
