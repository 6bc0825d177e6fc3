from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError

from portal.intake import cells
from portal.web.forms import CellField


def test_a_number_field_takes_a_number_as_the_pages_print_it():
    field = CellField(cells.Number(places=3, most=10_000, unit="W"))
    typed = ["3,859", "3,859.5", "3,859 W", "3859", "3,5"]
    assert [field.clean(text) for text in typed] == [3859, Decimal("3859.5"), 3859, 3859, Decimal("3.5")]
    assert CellField(cells.text(10)).clean("3,859") == "3,859"
    with pytest.raises(ValidationError, match="not between"):
        field.clean("13,859")
