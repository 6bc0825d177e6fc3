"""Each XML message's schema and a sample of it, for the engineers of those who receive it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from django.apps import apps
from lxml import etree

from portal.delivery.publisher import TYPES
from portal.plugins import Registry

RECIPIENT = "ZZZ"
ROI_MPRN, NI_MPRN = 10999999999, 81999999999

_INCLUDE = "{http://www.w3.org/2001/XMLSchema}include"
SAMPLES: Registry[Callable[[], bytes]] = Registry("samples")


def sample(code: str) -> Callable[[Callable[[], bytes]], Callable[[], bytes]]:
    """Register a function that makes a message's sample, by giving made-up values to its real writer."""
    return lambda make: SAMPLES.register(code, make)


def codes() -> list[str]:
    return [code for code in TYPES if code in SAMPLES]


@cache
def example(code: str) -> bytes:
    return SAMPLES[code]()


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
