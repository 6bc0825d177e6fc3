import io
import zipfile

STRICT = {
    b"spreadsheetml/2006/main": b"spreadsheetml/main",
    b"officeDocument/2006/relationships": b"officeDocument/relationships",
    b"drawingml/2006/main": b"drawingml/main",
}


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_strict(book):
    """An openpyxl workbook under ISO 29500's strict namespaces, with its dates as ISO text."""
    book.iso_dates = True
    usual, out = io.BytesIO(saved(book)), io.BytesIO()
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            xml = source.read(name).replace(b"<workbook ", b'<workbook conformance="strict" ')
            for old, new in STRICT.items():
                xml = xml.replace(b"http://schemas.openxmlformats.org/" + old, b"http://purl.oclc.org/ooxml/" + new)
            target.writestr(name, xml)
    return out.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
