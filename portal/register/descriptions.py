"""Describes a meter point's facts in plain words."""

from typing import Any

from portal.market.quantities import mec_text
from portal.register import facts
from portal.register.facts import Facts
from portal.web.tags import show

NAMES = facts.LABELS | {
    "cos_in_progress": "Change of supplier in progress",
    "duos_group": "DUoS group",
    "mec_kw": "Maximum export capacity (MEC)",
    "mic_kva": "Maximum import capacity (MIC)",
    "mcc": "Meter configuration",
    "serial": "Meter serial number",
    "smart_eligible": "Eligible for a smart meter",
    "non_participation": "Non-participation code",
    "last_actual_read": "Last actual read",
}
METERING = {
    facts.NQH: "NQH (not quarter-hourly)",
    facts.NQH_MD: "NQH with maximum demand",
    facts.QH: "QH (quarter-hourly)",
    facts.UNMETERED: "Unmetered",
}
_CODED: dict[str, dict[str, str]] = {
    "metering": METERING,
    "meter": {facts.SMART: "Smart", facts.LEGACY: "Legacy"},
    "non_participation": facts.NON_PARTICIPATION,
}
_ALWAYS_SHOWN = ("supplier_id", "metering", "energised")
_OF_A_METER = ("meter", "phases")


def value_in_words(fact: str, value: Any) -> str:
    if value is None or value == "":
        return "None"
    if fact == "mec_kw":
        return f"{mec_text(value)} kW"
    if fact == "mic_kva":
        return f"{facts.as_text(value)} kVA"
    return _CODED[fact][value] if fact in _CODED else show(value)


def class_of(now: Facts, by_nc6: bool) -> str:
    """Return a site's class of generation, from its MEC, or "" if it has none."""
    if not now.mec_kw:
        return ""
    if not now.has_generator:
        return "generator removed"
    return facts.generation_class(now.mec_kw, now.phases, by_nc6) or "above minigeneration"


def described(now: Facts, also: tuple[str, ...] = ()) -> list[tuple[str, str]]:
    """Return the name and value of each fact that is always shown, is in `also`, or is not at its default."""
    shown = {*_ALWAYS_SHOWN, *also, *(() if now.metering == facts.UNMETERED else _OF_A_METER)}
    return [
        (NAMES[fact], value_in_words(fact, value))
        for (fact, value), default in zip(now._asdict().items(), Facts(), strict=True)
        if value != default or fact in shown
    ]


def differences(before: Facts, after: Facts) -> list[tuple[str, str, str]]:
    """Return the name, old value and new value of each fact that differs."""
    return [
        (NAMES[fact], value_in_words(fact, old), value_in_words(fact, new))
        for fact, old, new in zip(Facts._fields, before, after, strict=True)
        if old != new
    ]


def stated(texts: dict[str, str]) -> str:
    """Describe the facts that an entry recorded."""
    values = facts.from_texts(texts)
    return "; ".join(
        f"{NAMES[fact]}: {value_in_words(fact, getattr(values, fact) if texts[fact] else None)}"
        for fact in NAMES
        if fact in texts
    )
