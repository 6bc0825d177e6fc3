"""The facts of a meter point, and the values that they take."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

SMART, LEGACY = "smart", "legacy"
NQH, NQH_MD, QH, UNMETERED = "NQH", "NQH MD", "QH", "Unmetered"
NTNP, NO_ACCESS, DEFERRED, DEFERRED_BY_ESBN = "02", "03", "04", "04-ESBN"
DAY_NIGHT_MCC = "MCC02"

NON_PARTICIPATION = {
    NTNP: "02: smart meter refused (NTNP)",
    NO_ACCESS: "03: no access after several visits",
    DEFERRED: "04: exchange deferred",
    DEFERRED_BY_ESBN: "04: exchange deferred, and ESBN is responsible",
}

GENERATOR_REMOVED = Decimal("0.0000001")
"""The MEC of a site whose generator is gone (WP0031 point 29)."""
MICROGENERATION_UNDER_KW = {1: 6, 3: 11}
MINIGENERATION_UP_TO_KW = {1: 17, 3: 50}
NC6_UP_TO_KW = {1: Decimal(6), 3: Decimal("11.04")}
"""The NC6's limits of 25 A and 16 A as they are quoted in kW, which is just past WP0031's microgeneration."""


class Facts(NamedTuple):
    """A meter point's facts on one day. The defaults hold where nothing was stated."""

    supplier_id: str | None = None
    cos_in_progress: bool = False
    duos_group: str = ""
    metering: str = NQH
    mec_kw: Decimal | None = None
    mic_kva: Decimal | None = None
    phases: int = 1
    mcc: str = ""
    meter: str = LEGACY
    serial: str = ""
    smart_eligible: bool = True
    non_participation: str = ""
    energised: bool = True
    last_actual_read: date | None = None
    grouped_mprn: int | None = None

    @property
    def has_generator(self) -> bool:
        return self.mec_kw is not None and self.mec_kw > GENERATOR_REMOVED


LABELS = {
    "supplier_id": "Supplier",
    "cos_in_progress": "CoS In Progress",
    "duos_group": "DUoS Group",
    "metering": "Metering",
    "mec_kw": "MEC",
    "mic_kva": "MIC",
    "phases": "Phases",
    "mcc": "MCC",
    "meter": "Meter",
    "serial": "Serial",
    "smart_eligible": "Smart Eligible",
    "non_participation": "Non Participation",
    "energised": "Energised",
    "last_actual_read": "Last Actual Read",
    "grouped_mprn": "Grouped MPRN",
}

_DEFAULTS: dict[str, Any] = Facts()._asdict()
_FROM_TEXT: dict[str, Any] = {
    "cos_in_progress": "Y".__eq__,
    "mec_kw": Decimal,
    "mic_kva": Decimal,
    "phases": int,
    "smart_eligible": "Y".__eq__,
    "energised": "Y".__eq__,
    "last_actual_read": date.fromisoformat,
    "grouped_mprn": int,
}


def as_text(value: object) -> str:
    """Return a fact's value as the text in which it is recorded and compared. Empty text means none."""
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return "" if value is None else str(value)


def from_texts(texts: dict[str, str]) -> Facts:
    values = _DEFAULTS | texts if all(texts.values()) else _DEFAULTS | {f: text for f, text in texts.items() if text}
    values["smart_eligible"] = values["mcc"] != DAY_NIGHT_MCC
    for fact, convert in _FROM_TEXT.items():
        if text := texts.get(fact):
            values[fact] = convert(text)
    return Facts._make(values.values())


def generation_class(mec_kw: Decimal, phases: int, by_nc6: bool = False) -> str | None:
    """Return "microgeneration" or "minigeneration", or None above both (WP0031, Applicability)."""
    if mec_kw < MICROGENERATION_UNDER_KW[phases] or (by_nc6 and mec_kw <= NC6_UP_TO_KW[phases]):
        return "microgeneration"
    return "minigeneration" if mec_kw <= MINIGENERATION_UP_TO_KW[phases] else None
