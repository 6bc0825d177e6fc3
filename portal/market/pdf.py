"""The page, font, text and tables that the portal's PDFs share. The layout is ours.

The font is Noto Sans, embedded. A PDF reader's own fonts stop at Western European letters.
"""

import io
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Any
from xml.sax.saxutils import escape

import pymupdf_fonts
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

_REGULAR, _BOLD = "NotoSans", "NotoSans-Bold"
_MARGIN = 20 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12  # a frame pads each side by 6 points
_BRAND, _RULE, _TINT, _MUTED, _RED = map(colors.HexColor, ("#12403f", "#c5cfce", "#eef2f1", "#526063", "#9c1c1c"))

BODY = ParagraphStyle("body", fontName=_REGULAR, fontSize=10, leading=14)
STRONG = ParagraphStyle("strong", BODY, fontName=_BOLD)
TITLE = ParagraphStyle("title", STRONG, fontSize=22, leading=28, textColor=_BRAND)
HEADING = ParagraphStyle("heading", STRONG, fontSize=12, textColor=_BRAND, spaceBefore=16, spaceAfter=6)
SUBHEADING = ParagraphStyle("subheading", STRONG, spaceBefore=6, keepWithNext=True)
SMALL = ParagraphStyle("small", BODY, fontSize=8.5, leading=12, textColor=_MUTED, spaceBefore=5)
ALERT = ParagraphStyle("alert", STRONG, textColor=_RED, spaceBefore=6)


@cache
def _letters() -> frozenset[str]:
    """Register the fonts on first use, and return the characters that they draw."""
    for name, code in ((_BOLD, "notosbo"), (_REGULAR, "notos")):
        font = TTFont(name, io.BytesIO(pymupdf_fonts.myfont(code)))
        pdfmetrics.registerFont(font)
    return frozenset(map(chr, font.face.charToGlyph))


def unprintable(words: str) -> list[str]:
    """Return the characters that the font lacks. It has the Latin, Greek and Cyrillic scripts."""
    return sorted({c for c in unicodedata.normalize("NFC", words) if not c.isspace() and c not in _letters()})


def text(words: str, style: ParagraphStyle = BODY) -> Paragraph:
    """Lay out plain text with its line breaks. A character that the font lacks is shown by number, not left blank."""
    _letters()
    numbered = {ord(c): f"[U+{ord(c):04X}]" for c in unprintable(words)}
    lines = unicodedata.normalize("NFC", words).translate(numbered).splitlines()
    return Paragraph("<br/>".join(map(escape, lines)), style)


def gap() -> Spacer:
    return Spacer(1, 6 * mm)


def particulars(rows: Iterable[tuple[str, str]]) -> Table:
    """Lay out labels, each with its text beside it."""
    style = [("FONT", (0, 0), (-1, -1), _REGULAR), ("LEFTPADDING", (0, 0), (0, -1), 0)]
    cells = [[text(label, STRONG), text(words)] for label, words in rows]
    return Table(cells, [_WIDTH * 0.3, _WIDTH * 0.7], style=[*style, ("VALIGN", (0, 0), (-1, -1), "TOP")])


def figures(
    rows: Sequence[Sequence[str | Flowable]], shares: Sequence[float], bold: Collection[int] = (0,), shaded: int = 0
) -> Table:
    """Lay out a table whose columns take `shares` of the page. All but the first are aligned right.

    A shaded first row is a heading, and is repeated on each page. Give a cell as `text(…)` if it is a user's or may
    need to wrap.
    """
    _letters()
    style: list[Any] = [
        ("FONT", (0, 0), (-1, -1), _REGULAR, 10),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.5, _RULE),
        ("TOPPADDING", (0, 0), (-1, -1), 5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 5),
        ("BACKGROUND", (0, shaded), (-1, shaded), _TINT),
        *(("FONT", (0, row), (-1, row), _BOLD, 10) for row in bold),
    ]
    widths = [_WIDTH * share for share in shares]
    return Table([list(row) for row in rows], widths, style=style, repeatRows=int(shaded == 0))


def document(title: str, story: Iterable[Flowable], *, is_repeatable: bool = False) -> bytes:
    """Return a PDF of A4 pages. A repeatable PDF has a fixed date of creation, so its bytes are always the same."""
    _letters()
    out = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    pages = SimpleDocTemplate(
        out,
        pagesize=A4,
        title=title,
        author="",
        lang="en-IE",
        initialFontName=_REGULAR,
        invariant=is_repeatable,
        **margins,
    )
    pages.build(list(story))
    return out.getvalue()
