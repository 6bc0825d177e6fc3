from decimal import Decimal

from portal.market import pdf
from portal.market.quantities import money
from tests.support.pdfs import pdf_text


def test_names_keep_their_letters_and_stay_text():
    names = ["Łódź Energia", "Ó Súilleaḃáin", "Știință & <b>Co</b>", "Ενέργεια", "Енергія", "Điện Việt"]
    content = pdf.document("Names", [pdf.particulars(("Name", name) for name in names)])
    assert pdf_text(content) == " ".join(f"Name {name}" for name in names)
    assert b"Helvetica" not in content


def test_a_letter_that_the_font_lacks_is_given_by_number():
    assert pdf.unprintable("中 Se\u0301an\n") == ["中"]
    assert pdf_text(pdf.document("Names", [pdf.text("中 Se\u0301an")])) == "[U+4E2D] Séan"


def test_a_long_table_repeats_its_heading():
    rows = [["Item", "Amount"], *([f"Row {n}", money(Decimal(-1234), "£")] for n in range(50))]
    text = pdf_text(pdf.document("Table", [pdf.figures(rows, [0.5, 0.5])]))
    assert (text.count("Item Amount"), text.count("-£1,234.00")) == (2, 50)
