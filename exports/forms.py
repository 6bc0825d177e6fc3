from datetime import date

from django import forms

from portal.intake import cells
from portal.market import clock
from portal.web.forms import CellField, DayField


def yesterday() -> date:
    return clock.today() - clock.DAY


def mprn_field() -> forms.Field:
    return CellField(cells.mprn, label="MPRN", widget=forms.TextInput(attrs={"inputmode": "numeric"}))


class LookUpForm(forms.Form):
    mprn = mprn_field()
    date = DayField(label="Date", initial=yesterday)
