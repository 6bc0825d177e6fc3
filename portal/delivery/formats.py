"""Each XML message's schema, and the samples of every type of file, for the engineers of those who receive them.

An app registers samples in its `samples.py`. Together they make the test pack: see `sample_pack`.
"""

from collections.abc import Callable, Iterable
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from django.apps import apps
from lxml import etree

from portal.delivery import publisher
from portal.plugins import Registry

RECIPIENT = "ZZZ"
ROI_MPRN, NI_MPRN = 10999999999, 81999999999

_INCLUDE = "{http://www.w3.org/2001/XMLSchema}include"

Writer = Callable[[], bytes | Iterable[bytes]]


class Sample(NamedTuple):
    type: str
    dated: date
    about: str
    """A sentence for the pack's README."""
    write: Writer
    extension: str
    recipient: str


SAMPLES: Registry[Sample] = Registry("samples")
"""The samples, by file name."""
ANSWERS: Registry[Writer] = Registry("samples")
"""The files that say what a supplier should hold after loading the samples, by file name."""


def sample(
    file_type: str, dated: date, about: str, extension: str = "xml", recipient: str = RECIPIENT
) -> Callable[[Writer], Sample]:
    """Register a function that makes a sample file by giving made-up values to the real writer.

    It must not use the store, and must give the same bytes every time, unless it encrypts them.
    """
    name = publisher.file_name(file_type, recipient, dated, 1, extension)
    return lambda write: SAMPLES.register(name, Sample(file_type, dated, about, write, extension, recipient))


def message_codes() -> list[str]:
    """Return the types of file that are XML messages, and so have a schema."""
    return [code for code in publisher.TYPES if code in schema_paths()]


@cache
def schema_paths() -> dict[str, Path]:
    """Return the XSD files in every app's `xsd` folder, by message code."""
    return {path.stem: path for app in apps.get_app_configs() for path in Path(app.path, "xsd").glob("*.xsd")}


@cache
def schema(code: str) -> bytes:
    """Return a message's XSD with its includes written in, so that it needs no other file."""
    whole = _with_includes(schema_paths()[code])
    etree.indent(whole)
    return bytes(etree.tostring(whole.getroottree(), encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _with_includes(path: Path) -> etree._Element:
    root = etree.parse(path).getroot()
    for include in root.findall(_INCLUDE):
        root.extend(_with_includes(path.parent / include.get("schemaLocation")))
        root.remove(include)
    return root
