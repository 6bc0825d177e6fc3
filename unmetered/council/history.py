"""The choices that a new list inherits from its council's earlier lists."""

from dataclasses import asdict, replace
from typing import Any

from portal.intake import cells
from unmetered.council import choices, marks
from unmetered.council.choices import Group, Options, Survey
from unmetered.inventories import calendars
from unmetered.models import CouncilList, ItemType


def _own_heading(council_list: CouncilList, heading: str) -> str:
    """Return a heading as this list spells it, or an empty string if the list lacks the column."""
    return next((own for own in council_list.headings if cells.folded(own) == cells.folded(heading)), "")


def _earlier(council_list: CouncilList) -> list[CouncilList]:
    """Return the council's applied lists, with the highest priority last.

    An MPRN's own lists outrank the council's others, which may be of signs that burn all day.
    """
    lists = choices.earlier_lists(council_list).defer("survey", "totals", "changes")
    return sorted(lists, key=lambda earlier: (earlier.mprn == council_list.mprn, earlier.applied_at))


def has_known_headings(council_list: CouncilList) -> bool:
    """Return whether an earlier list of the council had the same headings, so that columns need not be chosen."""
    earlier = choices.earlier_lists(council_list).values_list("headings", flat=True)
    return any({*map(cells.folded, headings)} == {*map(cells.folded, council_list.headings)} for headings in earlier)


def _lasting_options(earlier: CouncilList) -> Options:
    """Return a list's options without those that hold for one file only: what was confirmed, hidden or a total."""
    options = choices.options_of(earlier)
    exclude = [rule for rule in options.exclude if rule not in marks.WHOLE_ROW_RULES]
    return replace(options, exclude=exclude, keep=[], confirmed=[])


def layout(council_list: CouncilList) -> tuple[dict[str, str], Options, dict[str, str]]:
    """Return the columns and options of the council's most similar list, and its used headings that this list lacks.

    Each missing heading comes with its role, or with "exclude". A council may send lists in several layouts, such as
    one for lights and one for signs. The latest wins a tie.
    """

    def missing_headings(earlier: CouncilList) -> dict[str, str]:
        used = {heading: "exclude" for heading, _ in _lasting_options(earlier).exclude}
        used |= {heading: role for role, heading in earlier.columns.items()}
        return {heading: role for heading, role in used.items() if not _own_heading(council_list, heading)}

    def unlikeness(earlier: CouncilList) -> tuple[int, int]:
        return len(missing_headings(earlier)), len({*map(cells.folded, earlier.headings)} ^ own_headings)

    own_headings = {*map(cells.folded, council_list.headings)}
    earlier = min(reversed(_earlier(council_list)), key=unlikeness, default=None)
    if earlier is None:
        return {}, Options(), {}
    columns = {role: own for role, name in earlier.columns.items() if (own := _own_heading(council_list, name))}
    options = _lasting_options(earlier)
    options.exclude = [[own, value] for name, value in options.exclude if (own := _own_heading(council_list, name))]
    return columns, options, missing_headings(earlier)


def reusable_choices(council_list: CouncilList, groups: list[Group], *, afresh: bool = False) -> dict[str, Any]:
    """Return the `regimes`, `lamps` and `decisions` from earlier choices that need not be asked again.

    Rows that are left out, or that name no type, are asked about again once there are more of them than before.
    """
    codes, names = set(ItemType.unscoped.values_list("code", flat=True)), set(calendars.names().values())
    earlier = [] if afresh else _earlier(council_list)
    regimes: dict[str, str] = {}
    lamps: dict[str, list[str]] = {}
    decisions = {}
    for source in [*earlier, council_list]:  # the last has the choices from before its rows were read again
        regimes |= {regime: name for regime, name in source.regimes.items() if name in names}
        lamps |= {
            key: [code, "" if code in codes else watts]
            for key, (code, watts) in source.lamps.items()
            if code in codes or source is council_list
        }
        for group in choices.undecided(source):
            if group.key in source.decisions:
                decisions[group.key] = (source.decisions[group.key], group.number)
    decided = {}
    for group in (group for group in groups if group.needs_decision):
        decision, lamps_before = decisions.get(group.key, (None, 0))
        is_usable = decision is None or (decision[0] in {"", *codes} and decision[1] in {"", *names})
        is_a_type = decision and group.lamp and group.regime and not (group.unusable_wattage or group.unusable_count)
        if is_usable and (group.number <= lamps_before or is_a_type):
            decided[group.key] = decision
    return {
        "regimes": {key: regimes[key] for group in groups if (key := group.regime.casefold()) in regimes},
        "lamps": {key: lamps[key] for group in groups if (key := group.lamp_key) in lamps},
        "decisions": decided,
    }


def save_groups(
    council_list: CouncilList, columns: dict[str, str], options: Options, groups: list[Group], survey: Survey
) -> None:
    """Save the result of reading a list, with the reusable choices from this list and earlier ones."""
    read = {"columns": columns, "options": asdict(options), "survey": asdict(survey), "groups": groups}
    choices.save(council_list, **read, **reusable_choices(council_list, groups))
