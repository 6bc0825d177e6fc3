"""What staff choose for a list, step by step, and what is suggested from the council's earlier lists.

A CouncilList holds `columns` (role: heading), `groups` (of rows), `regimes` (regime: calendar), `lamps`
(lamp key: [type code, billing watts for a new type]) and `decisions` (group key: [type code, calendar], or None
for rows that are left out).
"""

import json
import re
from collections import Counter
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction

from portal.refusal import Refusal
from unmetered import calendars, queries
from unmetered.models import CouncilList, ItemType, TypeWattage
from unmetered.rules import Wattage


class Group(NamedTuple):
    """Rows of one type, wattage and regime."""

    lamp: str
    watts: str
    """Empty where the rows give no usable wattage."""
    regime: str
    unusable_wattage: str
    number: int
    rows: list[int]
    """Their row numbers, if they need a decision."""

    @property
    def needs_decision(self) -> bool:
        return not (self.watts and self.regime)

    @property
    def lamp_key(self) -> str:
        return f"{self.watts} {self.lamp.casefold()}"

    @property
    def key(self) -> str:
        return json.dumps(self[:4])


class Lamp(NamedTuple):
    """A pair of type and wattage, which becomes one item type."""

    key: str
    name: str
    watts: Decimal
    number: int


def groups_of(council_list: CouncilList) -> list[Group]:
    return [Group(*group) for group in council_list.groups]


def regimes_of(council_list: CouncilList) -> Counter[str]:
    """How many rows have each regime."""
    found: Counter[str] = Counter()
    for group in groups_of(council_list):
        found[group.regime] += group.number
    del found[""]
    return found


def lamps_of(council_list: CouncilList) -> list[Lamp]:
    found: dict[str, Lamp] = {}
    for group in groups_of(council_list):
        if group.watts:
            so_far = found[group.lamp_key].number if group.lamp_key in found else 0
            name = group.lamp or "Lamp of no stated type"
            found[group.lamp_key] = Lamp(group.lamp_key, name, Decimal(group.watts), so_far + group.number)
    return sorted(found.values(), key=lambda lamp: (lamp.name.casefold(), lamp.watts))


def undecided(council_list: CouncilList) -> list[Group]:
    return [group for group in groups_of(council_list) if group.needs_decision]


def next_step(council_list: CouncilList) -> str:
    """The first step that has a choice still to make."""
    if not council_list.groups:
        return "columns"
    if any(regime.casefold() not in council_list.regimes for regime in regimes_of(council_list)):
        return "regimes"
    if any(lamp.key not in council_list.lamps for lamp in lamps_of(council_list)):
        return "types"
    if any(group.key not in council_list.decisions for group in undecided(council_list)):
        return "decisions"
    return "review"


@transaction.atomic
def save(council_list: CouncilList, **chosen: Any) -> None:
    if not CouncilList.unscoped.filter(pk=council_list.pk, applied_at=None).update(**chosen):
        raise Refusal("This list has been applied already. Upload it again to make other choices.")
    council_list.refresh_from_db()


def remembered(council_list: CouncilList, field: str) -> dict[str, Any]:
    """The `columns`, `regimes` or `lamps` of the council's applied lists, the latest choice winning."""
    earlier = CouncilList.unscoped.filter(council_mprn=council_list.council_mprn).exclude(applied_at=None)
    return {k: v for chosen in earlier.order_by("applied_at").values_list(field, flat=True) for k, v in chosen.items()}


def save_groups(council_list: CouncilList, columns: dict[str, str], groups: list[Group]) -> None:
    """Starts from what was chosen last time. Incomplete rows are always decided afresh."""
    regimes, lamps = remembered(council_list, "regimes"), remembered(council_list, "lamps")
    save(
        council_list,
        columns=columns,
        groups=groups,
        regimes={key: regimes[key] for group in groups if (key := group.regime.casefold()) in regimes},
        lamps={key: [lamps[key][0], ""] for group in groups if (key := group.lamp_key) in lamps},
        decisions={},
    )


def suggested_calendars(council_list: CouncilList) -> dict[str, str]:
    """By `casefold()` of the regime."""
    return calendars.names() | council_list.regimes


def known_types(council_list: CouncilList) -> dict[str, tuple[str, Wattage]]:
    """Each item type's description, and its watts on the list's date or else its first."""
    wattages, day = queries.wattages(TypeWattage.unscoped.all()), council_list.effective_from
    return {
        code: (description, next(wattage for wattage in wattages[code] if day <= wattage.last_day))
        for code, description in ItemType.unscoped.order_by("code").values_list("code", "description")
    }


def suggested_codes(council_list: CouncilList, known: dict[str, tuple[str, Wattage]]) -> dict[str, str]:
    """By lamp key: the type that was chosen, or one of the same description and watts, or else a new code."""
    alike = {(description.casefold(), wattage.installed_w): code for code, (description, wattage) in known.items()}
    codes = {key: code for key, (code, _) in council_list.lamps.items()}
    for lamp in lamps_of(council_list):
        if lamp.key not in codes:
            codes[lamp.key] = alike.get((lamp.name.casefold(), lamp.watts)) or _new_code(
                lamp, {*known, *codes.values()}
            )
    return codes


def _new_code(lamp: Lamp, taken: set[str]) -> str:
    words = re.findall(r"[A-Z0-9]+", lamp.name.upper()) or ["LAMP"]
    stem = words[0][:5] if len(words) == 1 else "".join(word[0] for word in words[:6])
    candidates = (f"{stem}-{lamp.watts}{f'-{n}' if n > 1 else ''}" for n in range(1, len(taken) + 2))
    return next(code for code in candidates if code not in taken)
