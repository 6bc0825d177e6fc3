import io

from pypdf import PdfReader


def pdf_text(content):
    """What a reader would copy from every page, with single spaces."""
    return " ".join(word for page in PdfReader(io.BytesIO(content)).pages for word in page.extract_text().split())
