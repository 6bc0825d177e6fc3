"""Each XML message's schema and a sample of it, for the engineers of those who receive it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from django.apps import apps
from lxml import etree

from portal import plugins
from portal.delivery.issuing import TYPES

RECIPIENT = "ZZZ"
ROI_MPRN, NI_MPRN = 10999999999, 81999999999

_INCLUDE = "{http://www.w3.org/2001/XMLSchema}include"
_makers: dict[str, Callable[[], bytes]] = {}


def sample(code: str) -> Callable[[Callable[[], bytes]], Callable[[], bytes]]:
    """Declare a function that makes a message's sample, by giving made-up values to its real writer."""
    return lambda make: _makers.setdefault(code, make)


def codes() -> list[str]:
    plugins.discover("samples")
    return [code for code in TYPES if code in _makers]


@cache
def example(code: str) -> bytes:
    plugins.discover("samples")
    return _makers[code]()


@cache
def schema(code: str) -> bytes:
    """Return a message's XSD with its includes written in, so that it needs no other file."""
    paths = (Path(app.path, "xsd", f"{code}.xsd") for app in apps.get_app_configs())
    whole = _with_includes(next(path for path in paths if path.exists()))
    etree.indent(whole)
    return bytes(etree.tostring(whole.getroottree(), encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _with_includes(path: Path) -> etree._Element:
    root = etree.parse(path).getroot()
    for include in root.findall(_INCLUDE):
        root.extend(_with_includes(path.parent / include.get("schemaLocation")))
        root.remove(include)
    return root
