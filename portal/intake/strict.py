"""Excel's "Strict Open XML Spreadsheet", which is an ordinary workbook under other XML namespaces."""

import io
import zipfile

_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"officeDocument/": b"officeDocument/2006/",
    b"drawingml/": b"drawingml/2006/",
}
_PIECE_BYTES = 1 << 20


def as_transitional(content: bytes) -> bytes:
    """A workbook under the namespaces that openpyxl knows. Check its unpacked size first."""
    source = zipfile.ZipFile(io.BytesIO(content))
    if "_rels/.rels" not in source.namelist() or _STRICT not in source.read("_rels/.rels"):
        return content
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in dict.fromkeys(source.namelist()):
            with source.open(name) as old, target.open(name, "w") as new:
                rest = b""
                while piece := old.read(_PIECE_BYTES):
                    whole, mark, rest = (rest + piece).rpartition(b">")  # so that no tag is cut in two
                    new.write(_renamed(whole + mark) if mark else rest)
                    rest = rest if mark else b""
                new.write(rest)
    return out.getvalue()


def _renamed(xml: bytes) -> bytes:
    if _STRICT in xml:
        for strict, usual in _NAMESPACES.items():
            for opening in (b'="', b"='"):  # an attribute's value, and not a cell's text
                xml = xml.replace(opening + _STRICT + strict, opening + b"http://schemas.openxmlformats.org/" + usual)
    return xml
