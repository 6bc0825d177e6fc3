"""What a council's earlier lists settle for a new one."""

from dataclasses import asdict
from typing import Any

from portal.intake import cells
from unmetered.council import choices
from unmetered.council.choices import Group, Options, Survey
from unmetered.inventories import calendars
from unmetered.models import CouncilList, ItemType


def _own_heading(council_list: CouncilList, heading: str) -> str:
    """As this list spells it. Empty if it lacks the column."""
    return next((own for own in council_list.headings if cells.folded(own) == cells.folded(heading)), "")


def _earlier(council_list: CouncilList) -> list[CouncilList]:
    """The weightiest last. An MPRN's own lists outweigh the council's others, whose signs may burn all day."""
    lists = choices.earlier_lists(council_list).defer("survey", "totals", "changes")
    return sorted(lists, key=lambda one: (one.mprn == council_list.mprn, one.applied_at))


def is_familiar(council_list: CouncilList) -> bool:
    """The council has sent these very columns before, so they need not be chosen again."""
    earlier = choices.earlier_lists(council_list).values_list("headings", flat=True)
    return any({*map(cells.folded, headings)} == {*map(cells.folded, council_list.headings)} for headings in earlier)


def layout(council_list: CouncilList) -> tuple[dict[str, str], Options, list[str]]:
    """The columns and options of the council's latest list of this shape, and the headings of it that this one lacks.

    A council may send lists of several shapes, as for its lights and its signs.
    """

    def lacking(earlier: CouncilList) -> list[str]:
        used = [*earlier.columns.values(), *(column for column, _ in choices.options_of(earlier).exclude)]
        return [heading for heading in dict.fromkeys(used) if not _own_heading(council_list, heading)]

    def unlikeness(earlier: CouncilList) -> tuple[int, int]:
        return len(lacking(earlier)), len({*map(cells.folded, earlier.headings)} ^ own_headings)

    own_headings = {*map(cells.folded, council_list.headings)}
    earlier = min(reversed(_earlier(council_list)), key=unlikeness, default=None)
    if earlier is None:
        return {}, Options(), []
    columns = {role: own for role, name in earlier.columns.items() if (own := _own_heading(council_list, name))}
    options = choices.options_of(earlier)
    options.exclude = [[own, value] for name, value in options.exclude if (own := _own_heading(council_list, name))]
    return columns, options, lacking(earlier)


def settled(council_list: CouncilList, groups: list[Group], *, afresh: bool = False) -> dict[str, Any]:
    """The `regimes`, `lamps` and `decisions` that need not be asked again.

    Rows that are left out, or that name no type, are asked about again once there are more of them than before.
    """
    codes, names = set(ItemType.unscoped.values_list("code", flat=True)), set(calendars.names().values())
    earlier = [] if afresh else _earlier(council_list)
    regimes: dict[str, str] = {}
    lamps: dict[str, list[str]] = {}
    decisions = {}
    for one in [*earlier, council_list]:  # its own, from before its rows were read again
        regimes |= {regime: name for regime, name in one.regimes.items() if name in names}
        lamps |= {
            key: [code, "" if code in codes else watts]
            for key, (code, watts) in one.lamps.items()
            if code in codes or one is council_list
        }
        for group in choices.undecided(one):
            if group.key in one.decisions:
                decisions[group.key] = (one.decisions[group.key], group.number)
    decided = {}
    for group in (group for group in groups if group.needs_decision):
        decision, most = decisions.get(group.key, (None, 0))
        is_usable = decision is None or (decision[0] in {"", *codes} and decision[1] in {"", *names})
        is_a_type = decision and group.lamp and group.regime and not (group.unusable_wattage or group.unusable_count)
        if is_usable and (group.number <= most or is_a_type):
            decided[group.key] = decision
    return {
        "regimes": {key: regimes[key] for group in groups if (key := group.regime.casefold()) in regimes},
        "lamps": {key: lamps[key] for group in groups if (key := group.lamp_key) in lamps},
        "decisions": decided,
    }


def save_reading(
    council_list: CouncilList, columns: dict[str, str], options: Options, groups: list[Group], survey: Survey
) -> None:
    """With whatever was chosen before, for this list or an earlier one."""
    read = {"columns": columns, "options": asdict(options), "survey": asdict(survey), "groups": groups}
    choices.save(council_list, **read, **settled(council_list, groups))
