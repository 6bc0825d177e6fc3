"""The loading of a list in one step, for the command and the API. Options answer the questions of the pages."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from django.db import transaction

from portal.intake import cells
from portal.refusal import Refusal
from unmetered.bills import lock
from unmetered.council import choices, files, history, plans
from unmetered.council.choices import Group, Options
from unmetered.council.plans import Plan
from unmetered.inventories import calendars, item_types
from unmetered.models import CouncilList

_MOST_CAUSES = 50

COLUMN_OPTIONS = {
    "watts": ("wattage", "The column of wattages. This or the type's is enough"),
    "type": ("type", "The column of lamp types, type codes or charge codes"),
    "count": ("count", "The column that says how many lamps a row has"),
    "id": ("id", "The column of asset IDs, to find an asset that is there twice"),
    "regime": ("regime", "The column of switch regimes"),
    "mprn_column": ("mprn", "The column that names each row's Technical MPRN"),
}
"""The role and meaning of each option that names a column, in the command and the API alike."""
MEANINGS = {
    "calendar": "The calendar for every row whose regime is not mapped",
    "map": "A regime's calendar, as REGIME=CALENDAR. May be repeated",
    "exclude": "Leaves out rows, as COLUMN=VALUE in any letter case; * is any value. May be repeated",
    "repeats": "For an asset ID in several rows: count the first, or all",
    "circuit_watts": "The listed watts are billing watts",
    "skip_incomplete": "Leaves out rows with no usable wattage, regime or count, and counts them",
    "one_each": "Each row is one lamp, although a column looks like a count",
    "afresh": "Takes no choice from the council's earlier lists",
    "dry_run": "Shows the totals and the difference from the inventory, and changes nothing",
}
FLAGS = ("circuit_watts", "skip_incomplete", "one_each", "afresh", "dry_run")


@dataclass
class LoadOptions:
    """The options of `load_asset_list`. An option that is left out is taken from the council's last list."""

    columns: dict[str, str] = field(default_factory=dict)
    """The heading for each role."""
    calendar: str = ""
    regimes: list[str] = field(default_factory=list)
    """The mappings, each as REGIME=CALENDAR."""
    exclude: list[str] = field(default_factory=list)
    """The exclusions, each as COLUMN=VALUE."""
    repeats: str = ""
    circuit_watts: bool = False
    skip_incomplete: bool = False
    one_each: bool = False
    afresh: bool = False
    dry_run: bool = False

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "LoadOptions":
        return cls(
            {role: options[name] for name, (role, _) in COLUMN_OPTIONS.items() if options.get(name)},
            options.get("calendar") or "",
            options.get("map") or [],
            options.get("exclude") or [],
            options.get("repeats") or "",
            **{name: bool(options.get(name)) for name in FLAGS},
        )


def load_file(
    name: str, content: Iterable[bytes], mprn: int, day: date, load_options: LoadOptions, actor: str
) -> list[str]:
    """Read and apply a council's file, and return a report as sentences. A refusal or a dry run saves nothing."""
    council_list = files.unsaved(name, content, mprn, day, actor)
    causes = _choose(council_list, load_options)
    return _conclude(council_list, load_options, causes, actor)


def load_stored(council_list: CouncilList, load_options: LoadOptions, actor: str) -> list[str]:
    """Read and apply a saved list, and return a report as sentences. A refused list can be completed on its pages."""
    if council_list.applied_at:
        return ["The list has been applied."]
    causes = _choose(council_list, load_options)
    choices.save(council_list, **{name: getattr(council_list, name) for name in choices.CHOSEN})
    return _conclude(council_list, load_options, causes, actor)


@transaction.atomic
def _conclude(council_list: CouncilList, load_options: LoadOptions, causes: list[str], actor: str) -> list[str]:
    if causes:
        more = [f"And {len(causes) - _MOST_CAUSES:,} more."] * (len(causes) > _MOST_CAUSES)
        raise Refusal(f"{council_list.name} is not applied, and nothing has changed.", causes[:_MOST_CAUSES] + more)
    lock.acquire()
    plan = plans.plan(council_list)
    if not plan.after.lamps:
        raise Refusal(
            f"No lamp is left of {council_list.name}, so it would end the whole inventory. Check the choices."
        )
    lines = _describe(council_list, plan)
    if load_options.dry_run:
        if council_list.pk:
            choices.save(council_list, totals=plan.totals, changes=plan.changes)
        return [*lines, "This was a dry run, and nothing has changed."]
    if plans.is_repeat(council_list, plan):
        return ["Passed over: the same list has been applied from that date already."]
    if not council_list.pk:
        files.save(council_list)
    marked = plans.apply(council_list, plan.fingerprint, actor)
    lines.append(f"Applied as list {council_list.pk}, from {council_list.effective_from}.")
    return lines + [f"Months that now need a correction: {marked:,}."] * bool(marked)


def _describe(council_list: CouncilList, plan: Plan) -> list[str]:
    columns = ", ".join(f"{files.LABELS[role].lower()} “{name}”" for role, name in council_list.columns.items())
    lines = [f"Columns: {columns}.", *choices.row_summary(council_list)]
    lines += [f"Incomplete rows left out: {plan.rows_left_out:,}."] * bool(plan.rows_left_out)
    lines += [f"{c.kind}: {c.type_code} on {c.calendar}, from {c.before:,} to {c.after:,}." for c in plan.changes]
    lines += [f"New item type {new.code}: {new}." for new in plan.new_types]
    lines += [
        f"{change.mprn}: {change.before:,} lamps before, and {change.after:,} after."
        for change in plan.mprns[:100]
        if len(plan.mprns) > 1
    ]
    lines += [f"Before: {plan.before}.", f"After: {plan.after}."]
    return lines + [f"Warning: {note}" for note in plan.notes]


def _choose(council_list: CouncilList, load_options: LoadOptions) -> list[str]:
    """Set a list's choices from the options, without saving. Return a sentence for each choice that is still open."""
    columns, options, missing_headings = _layout(council_list, load_options)
    groups, survey = files.read(council_list, columns, options)
    survey.notes += [
        f"It lacks the column “{heading}”, which the council's last list had." for heading in missing_headings
    ]
    if load_options.one_each:
        options.one_each = [heading for heading, _ in survey.counts]
    if load_options.repeats:
        options.repeated_ids = list(survey.repeats)
    settled = history.reusable_choices(council_list, groups, afresh=load_options.afresh)
    read = {"columns": columns, "options": asdict(options), "survey": asdict(survey), "groups": groups}
    for name, value in (read | settled).items():
        setattr(council_list, name, value)
    open_questions = choices.questions(council_list)
    # A row that only looks removed or private is billed, with a warning, since no option says to leave it out.
    causes = [
        f"“{heading}” looks like a count of lamps, {lamps:,} in all. Name it with --count, or give --one-each."
        for heading, lamps in open_questions.counts
    ]
    causes += [
        f"Asset {asset} is in rows {', '.join(map(str, rows[:5]))}. Give --repeats first or --repeats all."
        for asset, rows in open_questions.repeats.items()
    ]
    council_list.survey["are_marks_passed"] = True
    calendar = _calendar(load_options.calendar) if load_options.calendar else ""
    causes += _choose_calendars(council_list, load_options, calendar)
    return causes + _choose_types(council_list, load_options) + _decide(council_list, load_options, calendar)


def _layout(council_list: CouncilList, load_options: LoadOptions) -> tuple[dict[str, str], Options, list[str]]:
    named = {role: files.heading_for(council_list, name) for role, name in load_options.columns.items()}
    columns, options, missing_headings = ({}, Options(), []) if load_options.afresh else history.layout(council_list)
    if load_options.one_each and "count" in named:
        raise Refusal("Give --count or --one-each, but not both.")
    overruled = {"count": load_options.one_each, "regime": load_options.calendar and not load_options.regimes}
    columns = {role: name for role, name in columns.items() if not overruled.get(role) and name not in named.values()}
    columns |= named
    if not {"wattage", "type"} & columns.keys():
        raise Refusal(
            f"Name the wattage's column with --watts, or the type's with --type. {files.describe_columns(council_list)}"
        )
    if load_options.regimes and "regime" not in columns:
        raise Refusal("--map needs the regimes' column. Name it with --regime.")
    for rule in (files.exclusion(council_list, text) for text in load_options.exclude):
        options.exclude += [] if choices.is_among(rule, options.exclude) else [rule]
    options.repeats = load_options.repeats or options.repeats
    return columns, options, missing_headings


def _calendar(name: str) -> str:
    known = calendars.names()
    if (calendar := known.get(" ".join(name.split()).casefold())) is None:
        raise Refusal(f"{cells.quoted(name)} is not a known calendar. They are: {', '.join(known.values())}.")
    return calendar


def _choose_calendars(council_list: CouncilList, load_options: LoadOptions, default: str) -> list[str]:
    mapped = {}
    for text in load_options.regimes:
        regime, sign, name = text.rpartition("=")
        if not sign:
            raise Refusal(f"{cells.quoted(text)} is not REGIME=CALENDAR.")
        mapped[" ".join(regime.split()).casefold()] = _calendar(name)
    known, causes = calendars.names(), []
    for regime, lamps in choices.regimes_of(council_list).most_common():
        key = regime.casefold()
        if chosen := mapped.get(key) or default or council_list.regimes.get(key) or known.get(key):
            council_list.regimes[key] = chosen
        elif regime == choices.EVERY_ROW:
            causes.append("Give the calendar with --calendar, or name the regimes' column with --regime.")
        else:
            causes.append(f"The regime “{regime}” (lamps: {lamps:,}) has no calendar. Give it one with --map.")
    return causes


def _choose_types(council_list: CouncilList, load_options: LoadOptions) -> list[str]:
    known, causes = choices.known_types(council_list), []
    lamps = choices.lamps_of(council_list)
    if load_options.circuit_watts:  # forget remembered types that are billed at other watts
        listed = {lamp.key: lamp.coded_watts or lamp.watts for lamp in lamps}
        kept = council_list.lamps.items()
        council_list.lamps = {k: v for k, v in kept if v[0] in known and known[v[0]][1].billing_w == listed[k]}
    codes = choices.suggested_codes(council_list, known, as_listed=load_options.circuit_watts)
    for lamp in (lamp for lamp in lamps if lamp.key not in council_list.lamps):
        code, label = codes[lamp.key], f"{lamp.name}, {lamp.watts} W (lamps: {lamp.number:,})"
        watts = known[code][1].billing_w if code in known else lamp.coded_watts
        if not (watts := watts or (lamp.watts if load_options.circuit_watts else None)):
            causes.append(f"{label} matches no item type. Add one, or give --circuit-watts to bill the listed watts.")
        elif warning := item_types.wattage_warning(lamp.watts, watts):
            causes.append(f"{label}, as {code}: {warning}. Confirm that on the list's pages.")
        else:
            council_list.lamps[lamp.key] = [code, "" if code in known else str(watts)]
    return causes


def _decide(council_list: CouncilList, load_options: LoadOptions, calendar: str) -> list[str]:
    named, causes = choices.types_by_name(), []
    for group in choices.undecided(council_list):
        code = "" if group.watts or "wattage" in council_list.columns else named.get(group.lamp.casefold(), "")
        if (group.watts or code) and (group.regime or calendar) and not group.unusable_count:
            council_list.decisions[group.key] = [code, "" if group.regime else calendar]
        elif load_options.skip_incomplete:
            council_list.decisions[group.key] = None
        elif group.key not in council_list.decisions:
            causes.append(
                f"{_rows(group)}: {group}. Correct the list, or give --skip-incomplete to leave such rows out."
            )
    return causes


def _rows(group: Group) -> str:
    return f"Row {group.rows[0]}" + (f" and {len(group.rows) - 1:,} more" if len(group.rows) > 1 else "")
