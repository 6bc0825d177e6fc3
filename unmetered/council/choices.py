"""The choices that staff make for a council's list, step by step, and the suggestions for them.

A CouncilList holds `columns` (role: heading), `options`, `survey`, `groups` (of rows), `regimes` (regime: calendar),
`lamps` (lamp key: [type code, billing watts for a new type]) and `decisions` (group key: [type code, calendar], or None
for rows that are left out).
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from portal.refusal import Refusal
from unmetered.council.marks import Mark, describe_rule
from unmetered.inventories import calendars, item_types, queries
from unmetered.models import CouncilList, ItemType, TypeWattage
from unmetered.rules import Wattage

CHOSEN = ("columns", "options", "survey", "groups", "regimes", "lamps", "decisions")
EVERY_ROW = "every row"
"""The regime given to all rows when a list has no regime column."""
FIRST, ALL = REPEATS = ("first", "all")
_UNNAMED = "Lamp of no stated type"


@dataclass
class Options:
    """The choices of which rows to count. The next list inherits all but `keep` and `confirmed`."""

    exclude: list[list[str]] = field(default_factory=list)
    """The [heading, value] of rows to leave out."""
    keep: list[list[str]] = field(default_factory=list)
    """The [heading, value] of the marked rows that a person chose to bill."""
    confirmed: list[str] = field(default_factory=list)
    """The survey's doubts that a person confirmed."""
    one_each: list[str] = field(default_factory=list)
    """Headings that look like a count, and are not one."""
    repeats: str = ""
    repeated_ids: list[str] = field(default_factory=list)
    """The asset IDs for which `repeats` was chosen."""


@dataclass
class Survey:
    """The totals and the doubtful values from reading a list's rows."""

    rows: int = 0
    rows_of_no_lamps: int = 0
    excluded: list[list[Any]] = field(default_factory=list)
    """The [heading, value, number of rows] of each exclusion."""
    marks: list[list[Any]] = field(default_factory=list)
    """A `Mark` for each sign that some counted rows should not be billed."""
    doubts: list[str] = field(default_factory=list)
    """Whatever else needs confirming, as sentences."""
    counts: list[list[Any]] = field(default_factory=list)
    """The [heading, total] of each column that looks like a count and was not chosen."""
    repeats: dict[str, list[int]] = field(default_factory=dict)
    """The row numbers of each asset ID that is in several rows."""
    mprns: list[int] = field(default_factory=list)
    """The MPRNs that the list's MPRN column names."""
    notes: list[str] = field(default_factory=list)


class Group(NamedTuple):
    """The rows of a list that have one type, wattage and regime."""

    lamp: str
    watts: str
    """Empty where the rows give no usable wattage."""
    regime: str
    unusable_wattage: str
    number: int
    """The number of lamps."""
    rows: list[int]
    """The row numbers, kept only if the group needs a decision."""
    unusable_count: str = ""
    shares: dict[str, int] = {}
    """The number of lamps for each Technical MPRN, if the list has an MPRN column."""

    def __str__(self) -> str:
        unusable = f"wattage given as “{self.unusable_wattage}”" if self.unusable_wattage else "no wattage"
        parts = [self.lamp or "no type", f"{self.watts} W" if self.watts else unusable]
        if self.regime != EVERY_ROW:
            parts.append(f"regime {self.regime}" if self.regime else "no regime")
        return ", ".join(parts + [f"{self.unusable_count} as the count"] * bool(self.unusable_count))

    @property
    def needs_decision(self) -> bool:
        return not (self.watts and self.regime) or bool(self.unusable_count)

    @property
    def lamp_key(self) -> str:
        return f"{self.watts} {self.lamp.casefold()}"

    @property
    def key(self) -> str:
        return json.dumps([*self[:4], self.unusable_count] if self.unusable_count else self[:4])


class Lamp(NamedTuple):
    """A pair of type and wattage, which becomes one item type."""

    key: str
    name: str
    watts: Decimal
    number: int

    @property
    def coded_watts(self) -> Decimal | None:
        return item_types.generic_led_watts(self.name)

    @property
    def charge_code(self) -> str | None:
        digits = self.name.replace(" ", "")
        return digits if re.fullmatch(r"\d{13}", digits, re.ASCII) else None


def options_of(council_list: CouncilList) -> Options:
    return Options(**council_list.options)


def survey_of(council_list: CouncilList) -> Survey:
    names = {one.name for one in fields(Survey)}  # a stored survey may have more
    return Survey(**{name: value for name, value in council_list.survey.items() if name in names})


def mprns_of(council_list: CouncilList) -> list[int]:
    return survey_of(council_list).mprns or [council_list.mprn]


def is_among(rule: Sequence[str], rules: Iterable[Sequence[str]]) -> bool:
    """Return whether a [heading, value] pair is among others, in any letter case."""
    return [text.casefold() for text in rule[:2]] in [[text.casefold() for text in other] for other in rules]


def questions(council_list: CouncilList) -> Survey:
    """Return the marks, doubts, counts and repeats in a list's survey that have no answer yet."""
    survey, options = survey_of(council_list), options_of(council_list)
    answered = set(options.repeated_ids)
    return Survey(
        marks=[mark for mark in survey.marks if not is_among(mark, options.keep)],
        doubts=[doubt for doubt in survey.doubts if doubt not in options.confirmed],
        counts=[count for count in survey.counts if count[0] not in options.one_each],
        repeats={asset: rows for asset, rows in survey.repeats.items() if asset not in answered},
    )


def row_summary(council_list: CouncilList) -> list[str]:
    """Return sentences that say how many rows were read, excluded and repeated. Incomplete rows are not covered."""
    survey, options = survey_of(council_list), options_of(council_list)
    lines = [f"Rows read: {survey.rows:,}."] * bool(survey.rows)
    lines += [
        f"Rows left out because {describe_rule(heading, value)}: {rows:,}." for heading, value, rows in survey.excluded
    ]
    lines += [f"Rows with a count of 0: {survey.rows_of_no_lamps:,}."] * bool(survey.rows_of_no_lamps)
    if repeated := sum(len(rows) - 1 for rows in survey.repeats.values()):
        outcome = "left out" if options.repeats == FIRST else "counted"
        lines.append(f"Rows with a repeated asset ID ({outcome}): {repeated:,}.")
    lines += [f"Each row counts as one lamp. The column “{heading}” is ignored." for heading, _ in survey.counts]
    lines += [f"Billed as confirmed. {Mark(*mark)}." for mark in survey.marks if is_among(mark, options.keep)]
    return lines + [f"Confirmed. {doubt}" for doubt in survey.doubts if doubt in options.confirmed]


def groups_of(council_list: CouncilList) -> list[Group]:
    return [Group(*group) for group in council_list.groups]


def regimes_of(council_list: CouncilList) -> Counter[str]:
    """Return the number of lamps on each regime."""
    lamps: Counter[str] = Counter()
    for group in groups_of(council_list):
        lamps[group.regime] += group.number
    del lamps[""]
    return lamps


def lamps_of(council_list: CouncilList) -> list[Lamp]:
    lamps: dict[str, Lamp] = {}
    for group in groups_of(council_list):
        if group.watts:
            so_far = lamps[group.lamp_key].number if group.lamp_key in lamps else 0
            name = group.lamp or _UNNAMED
            lamps[group.lamp_key] = Lamp(group.lamp_key, name, Decimal(group.watts), so_far + group.number)
    return sorted(lamps.values(), key=lambda lamp: (lamp.name.casefold(), lamp.watts))


def undecided(council_list: CouncilList) -> list[Group]:
    return [group for group in groups_of(council_list) if group.needs_decision]


def next_step(council_list: CouncilList) -> str:
    """Return the name of the first step that has a choice still to make."""
    if not council_list.groups:
        return "columns"
    unanswered = questions(council_list)
    if unanswered.counts or unanswered.repeats or unanswered.marks or unanswered.doubts:
        return "questions"
    if any(regime.casefold() not in council_list.regimes for regime in regimes_of(council_list)):
        return "regimes"
    if any(lamp.key not in council_list.lamps for lamp in lamps_of(council_list)):
        return "types"
    if any(group.key not in council_list.decisions for group in undecided(council_list)):
        return "decisions"
    return "review"


@transaction.atomic
def save(council_list: CouncilList, **fields: Any) -> None:
    if not CouncilList.unscoped.filter(pk=council_list.pk, applied_at=None).update(**fields):
        raise Refusal("This list has already been applied. To make different choices, upload it again.")
    council_list.refresh_from_db()


def earlier_lists(council_list: CouncilList) -> QuerySet[CouncilList]:
    """Return the lists of the same council that are applied and not withdrawn."""
    return CouncilList.unscoped.filter(council_mprn=council_list.council_mprn, withdrawn_at=None).exclude(
        applied_at=None
    )


def suggested_calendars(council_list: CouncilList) -> dict[str, str]:
    """Return the calendar to suggest for each regime, keyed by the regime's `casefold()`."""
    return calendars.names() | council_list.regimes


def known_types(council_list: CouncilList) -> dict[str, tuple[str, Wattage]]:
    """Return each item type's description, with its wattage on the list's date or else its first wattage."""
    wattages, day = queries.wattages(TypeWattage.unscoped.all()), council_list.effective_from
    return {
        code: (description, next(wattage for wattage in wattages[code] if day <= wattage.last_day))
        for code, description in ItemType.unscoped.order_by("code").values_list("code", "description")
    }


def types_by_name() -> dict[str, str]:
    """Return type codes by the `casefold()` of a code, or of a charge code or description that only one type has."""
    types = list(ItemType.unscoped.all())
    names = [(name.casefold(), row.code) for row in types for name in {row.description, row.charge_code} if name]
    uses = Counter(name for name, _ in names)
    return {name: code for name, code in names if uses[name] == 1} | {row.code.casefold(): row.code for row in types}


def suggested_codes(
    council_list: CouncilList, known: dict[str, tuple[str, Wattage]], as_listed: bool = False
) -> dict[str, str]:
    """Return a type code for each lamp key: the chosen code, a type of the same name and watts, or a new code.

    With `as_listed`, an existing type matches only if it is billed at the listed watts.
    """
    by_name, by_description = types_by_name(), defaultdict(list)
    for code, (description, _) in known.items():
        by_description[description.casefold()].append(code)
    codes = {key: code for key, (code, _) in council_list.lamps.items()}
    used_codes = {*known, *codes.values()}

    def fits(lamp: Lamp, wattage: Wattage) -> bool:
        if as_listed or lamp.coded_watts:
            return wattage.billing_w == (lamp.coded_watts or lamp.watts)
        return lamp.watts in (wattage.installed_w, wattage.billing_w)

    for lamp in (lamp for lamp in lamps_of(council_list) if lamp.key not in codes):
        name = (lamp.charge_code or lamp.name).casefold()
        candidates = [
            code for code in (by_name.get(name), *by_description[name]) if code and fits(lamp, known[code][1])
        ]
        codes[lamp.key] = candidates[0] if candidates else _new_code(lamp, used_codes)
        used_codes.add(codes[lamp.key])
    return codes


def _new_code(lamp: Lamp, used_codes: set[str]) -> str:
    name = "LED" if lamp.coded_watts else "" if lamp.name == _UNNAMED or lamp.charge_code else lamp.name
    words = re.findall(r"[A-Z][A-Z0-9]*", re.sub(r"\d+ ?W\b", "", name.upper())) or ["LAMP"]
    stem = words[0][:5] if len(words) == 1 else "".join(word[0] for word in words[:6])
    candidates = (f"{stem}-{lamp.watts}{f'-{n}' if n > 1 else ''}" for n in range(1, len(used_codes) + 2))
    return next(code for code in candidates if code not in used_codes)
