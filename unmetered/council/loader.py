"""The loading of a list in one step, for the command and the API. Options answer the questions of the pages."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from django.db import transaction

from portal.intake import cells
from portal.intake.report import CONFIRM, Report
from portal.refusal import Refusal
from unmetered.bills import corrections, lock
from unmetered.confirmations import audit_confirmed
from unmetered.council import choices, files, history, plans
from unmetered.council.choices import Group, Options
from unmetered.council.marks import Mark
from unmetered.council.plans import Plan
from unmetered.inventories import calendars, item_types
from unmetered.models import CouncilList

_MOST_CAUSES = 50
_WITHOUT = {
    "count": "each row is one lamp",
    "mprn": "every row goes to one MPRN",
    "exclude": "no row is left out by it",
}
"""The effect of a missing column, for the roles in which nothing else would show it."""

COLUMN_OPTIONS = {
    "watts": ("wattage", "The heading of the wattage column. Give this, the lamp type column, or both"),
    "type": ("type", "The heading of the column of lamp types, type codes or charge codes"),
    "count": ("count", "The heading of the column that gives the number of lamps in each row"),
    "id": ("id", "The heading of the asset ID column, used to find assets that are listed twice"),
    "regime": ("regime", "The heading of the switch regime column"),
    "mprn_column": ("mprn", "The heading of the column that gives each row's Technical MPRN"),
}
"""The role and meaning of each option that names a column, in the command and the API alike."""
MEANINGS = {
    "calendar": "The calendar for rows whose switch regime has no calendar of its own",
    "map": "The calendar for one switch regime, as REGIME=CALENDAR. Can be repeated",
    "exclude": "Leave out rows that match COLUMN=VALUE, ignoring case. The value * matches any text, and the value "
    "past matches a date before the list's date. Row=hidden leaves out hidden rows, and Row=total an unlabelled total "
    "row. Can be repeated",
    "repeats": "If an asset ID is in several rows, whether to count the first row or all of them",
    "circuit_watts": "Bill the listed wattages as they are, because they include the control gear",
    "skip_incomplete": "Leave out rows with no usable wattage, regime or count, and report how many there were",
    "one_each": "Count each row as one lamp, even if a column looks like a count",
    "afresh": "Ignore the choices made for the council's earlier lists",
    "dry_run": "Show the totals and the changes to the inventory, without applying them",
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
    confirm: bool = False
    """Whether to apply a list that needs confirming. Only a person can, so the API has no such option."""

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> "LoadOptions":
        return cls(
            {role: options[name] for name, (role, _) in COLUMN_OPTIONS.items() if options.get(name)},
            options.get("calendar") or "",
            options.get("map") or [],
            options.get("exclude") or [],
            options.get("repeats") or "",
            **{name: bool(options.get(name)) for name in (*FLAGS, "confirm")},
        )


@dataclass
class _Open:
    """What the options leave unsettled."""

    causes: list[str] = field(default_factory=list)
    """The choices that are missing, as sentences."""
    report: Report = field(default_factory=Report)
    """What needs confirming."""
    lamps: dict[str, list[str]] = field(default_factory=dict)
    """The item types that are chosen once their billing watts are confirmed."""


def load_file(
    name: str, content: Iterable[bytes], mprn: int, day: date, load_options: LoadOptions, actor: str
) -> list[str]:
    """Read and apply a council's file, and return a report as sentences. A refusal or a dry run saves nothing."""
    council_list = files.unsaved(name, content, mprn, day, actor)
    return _conclude(council_list, load_options, _choose(council_list, load_options), actor)


def load_stored(council_list: CouncilList, load_options: LoadOptions, actor: str) -> list[str]:
    """Read and apply a saved list, and return a report as sentences. A refused list can be completed on its pages."""
    if council_list.applied_at:
        return ["The list has been applied."]
    unsettled = _choose(council_list, load_options)
    _save_choices(council_list)
    return _conclude(council_list, load_options, unsettled, actor)


def _save_choices(council_list: CouncilList) -> None:
    choices.save(council_list, **{name: getattr(council_list, name) for name in choices.CHOSEN})


@transaction.atomic
def _conclude(council_list: CouncilList, load_options: LoadOptions, unsettled: _Open, actor: str) -> list[str]:
    to_confirm = unsettled.report.listed(CONFIRM)
    if unsettled.causes:
        causes = unsettled.causes + ([] if load_options.confirm else to_confirm)
        more = [f"And {len(causes) - _MOST_CAUSES:,} more."] * (len(causes) > _MOST_CAUSES)
        raise Refusal(f"{council_list.name} was not applied, and nothing has changed.", causes[:_MOST_CAUSES] + more)
    summary = choices.row_summary(council_list)
    _assume_confirmed(council_list, unsettled)
    lock.acquire()
    plan = plans.plan(council_list)
    if not plan.after.lamps:
        raise Refusal(
            f"Every lamp in {council_list.name} was left out, which would empty the inventory. Check the options."
        )
    lines = _describe(council_list, plan, summary)
    if load_options.dry_run:
        if council_list.pk:
            choices.save(council_list, totals=plan.totals, changes=plan.changes)
        return [
            *lines,
            *(f"Needs confirming. {cause}" for cause in to_confirm),
            "This was a dry run, and nothing has changed.",
        ]
    if plans.is_repeat(council_list, plan):
        return [
            "Skipped: this list has already been applied from that date, and applying it again would change nothing."
        ]
    if not load_options.confirm:
        how = "confirm it under Councils' lists" if council_list.pk else "run the command again with --confirm"
        unsettled.report.refuse_if_unconfirmed(how)
    if council_list.pk:
        _save_choices(council_list)
    else:
        files.save(council_list)
    audit_confirmed(council_list.name, to_confirm, actor)
    lines += [f"Confirmed. {cause}" for cause in to_confirm]
    marked = plans.apply(council_list, plan.fingerprint, actor)
    lines.append(f"Applied as list {council_list.pk}, from {council_list.effective_from}.")
    return lines + [corrections.needed(marked)] * bool(marked)


def _assume_confirmed(council_list: CouncilList, unsettled: _Open) -> None:
    """Answer all that needs confirming with yes, without saving, so that the list's effect can be worked out."""
    survey = choices.survey_of(council_list)
    council_list.options |= {"keep": [mark[:2] for mark in survey.marks], "confirmed": survey.doubts}
    council_list.lamps |= unsettled.lamps


def _describe(council_list: CouncilList, plan: Plan, summary: list[str]) -> list[str]:
    columns = ", ".join(f"{files.LABELS[role].lower()} “{name}”" for role, name in council_list.columns.items())
    lines = [f"Columns: {columns}.", *summary]
    lines += [f"Incomplete rows left out: {plan.rows_left_out:,}."] * bool(plan.rows_left_out)
    lines += [f"{c.kind}: {c.type_code} on {c.calendar}, from {c.before:,} to {c.after:,}." for c in plan.changes]
    lines += [f"New item type {new.code}: {new}." for new in plan.new_types]
    lines += [
        f"{change.mprn}: {change.before:,} lamps before, and {change.after:,} after."
        for change in plan.mprns[:100]
        if len(plan.mprns) > 1
    ]
    lines += [f"Before: {plan.before}.", f"After: {plan.after}."]
    return lines + [f"Note: {note}" for note in plan.notes]


def _choose(council_list: CouncilList, load_options: LoadOptions) -> _Open:
    """Set a list's choices from the options, without saving, and return what is still open."""
    columns, options, missing_headings = _layout(council_list, load_options)
    groups, survey = files.read(council_list, columns, options)
    answered = {*columns, *["count"] * load_options.one_each, *["exclude"] * bool(load_options.exclude)}
    for heading, role in missing_headings.items():
        lack = f"The list does not have the column “{heading}”, which the council's last list had"
        if role in _WITHOUT.keys() - answered:
            survey.doubts.append(f"{lack}, so {_WITHOUT[role]}.")
        else:
            survey.notes.append(f"{lack}.")
    if load_options.one_each:
        options.one_each = [heading for heading, _ in survey.counts]
    if load_options.repeats:
        options.repeated_ids = list(survey.repeats)
    settled = history.reusable_choices(council_list, groups, afresh=load_options.afresh)
    read = {"columns": columns, "options": asdict(options), "survey": asdict(survey), "groups": groups}
    for name, value in (read | settled).items():
        setattr(council_list, name, value)
    open_questions, unsettled = choices.questions(council_list), _Open()
    unsettled.causes = [
        f"“{heading}” looks like a count of lamps, {lamps:,} in total. Use --count or --one-each."
        for heading, lamps in open_questions.counts
    ]
    unsettled.causes += [
        f"Asset {asset} is in rows {', '.join(map(str, rows[:5]))}. Give --repeats first or --repeats all."
        for asset, rows in open_questions.repeats.items()
    ]
    for mark in (Mark(*mark) for mark in open_questions.marks):
        rule = shlex.quote(f"{mark.heading}={mark.value}")
        unsettled.report.confirm(None, "", f"{mark}. These rows will be billed unless you give --exclude {rule}")
    for doubt in open_questions.doubts:
        unsettled.report.confirm(None, "", doubt)
    calendar = _calendar(load_options.calendar) if load_options.calendar else ""
    unsettled.causes += _choose_calendars(council_list, load_options, calendar)
    _choose_types(council_list, load_options, unsettled)
    unsettled.causes += _decide(council_list, load_options, calendar)
    return unsettled


def _layout(council_list: CouncilList, load_options: LoadOptions) -> tuple[dict[str, str], Options, dict[str, str]]:
    named = {role: files.heading_for(council_list, name) for role, name in load_options.columns.items()}
    columns, options, missing_headings = ({}, Options(), {}) if load_options.afresh else history.layout(council_list)
    if load_options.one_each and "count" in named:
        raise Refusal("Give --count or --one-each, but not both.")
    overruled = {"count": load_options.one_each, "regime": load_options.calendar and not load_options.regimes}
    columns = {role: name for role, name in columns.items() if not overruled.get(role) and name not in named.values()}
    columns |= named
    if not {"wattage", "type"} & columns.keys():
        raise Refusal(
            f"Name a wattage column (--watts) or a lamp type column (--type). {files.describe_columns(council_list)}"
        )
    if load_options.regimes and "regime" not in columns:
        raise Refusal("--map needs a switch regime column. Name it with --regime.")
    for rule in (files.exclusion(council_list, text) for text in load_options.exclude):
        options.exclude += [] if choices.is_among(rule, options.exclude) else [rule]
    options.repeats = load_options.repeats or options.repeats
    return columns, options, missing_headings


def _calendar(name: str) -> str:
    known = calendars.names()
    if (calendar := known.get(" ".join(name.split()).casefold())) is None:
        raise Refusal(f"{cells.quoted(name)} is not a known calendar. The calendars are: {', '.join(known.values())}.")
    return calendar


def _choose_calendars(council_list: CouncilList, load_options: LoadOptions, default: str) -> list[str]:
    mapped = {}
    for text in load_options.regimes:
        regime, sign, name = text.rpartition("=")
        if not sign:
            raise Refusal(f"{cells.quoted(text)} is not in the form REGIME=CALENDAR.")
        mapped[" ".join(regime.split()).casefold()] = _calendar(name)
    known, causes = calendars.names(), []
    for regime, lamps in choices.regimes_of(council_list).most_common():
        key = regime.casefold()
        if chosen := mapped.get(key) or default or council_list.regimes.get(key) or known.get(key):
            council_list.regimes[key] = chosen
        elif regime == choices.EVERY_ROW:
            causes.append("Give the calendar with --calendar, or name the switch regime column with --regime.")
        else:
            causes.append(f"The regime “{regime}” (lamps: {lamps:,}) has no calendar. Choose its calendar with --map.")
    return causes


def _choose_types(council_list: CouncilList, load_options: LoadOptions, unsettled: _Open) -> None:
    known, check = choices.known_types(council_list), item_types.WattsCheck()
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
            remedy = "Add the item type, or give --circuit-watts to bill the listed watts"
            unsettled.causes.append(f"{label} matches no item type. {remedy}.")
            continue
        choice = [code, "" if code in known else str(watts)]
        if doubt := check.doubt(code, lamp.watts, watts):
            unsettled.report.confirm(None, "", f"{label}: {doubt}")
            unsettled.lamps[lamp.key] = choice
        else:
            council_list.lamps[lamp.key] = choice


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
                f"{_rows(group)}: {group}. Correct the list, or give --skip-incomplete to leave these rows out."
            )
    return causes


def _rows(group: Group) -> str:
    return f"Row {group.rows[0]}" + (f" and {len(group.rows) - 1:,} more" if len(group.rows) > 1 else "")
