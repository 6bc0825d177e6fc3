"""Writes the pages of docs/reference that the code declares. Run `.venv/bin/python -m docs.generate`."""

import os
import re
import tempfile
from argparse import SUPPRESS, Action
from collections.abc import Iterable, Iterator
from pathlib import Path

import django
from django.core.management import BaseCommand, get_commands, load_command_class

from portal.access.roles import Role
from portal.cli import COMMANDS

HOW = ".venv/bin/python -m docs.generate"
FOLDER = Path(__file__).parent / "reference"


def _table(headings: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [headings.split(", "), ["---"] * len(headings.split(", ")), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def _who(roles: Iterable[Role]) -> str:
    return ", ".join(sorted(str(role.label) for role in roles))


def _kinds_of_file() -> Iterator[str]:
    from portal.intake.kinds import KINDS

    yield (
        "These are the files that the portal can load. The upload page has a template for each kind. "
        "[Loading files](../rules/loading.md) has the rules that apply to all of them."
    )
    for name, kind in sorted(KINDS.items()):
        yield from (f"## {name}", kind.description, f"Loaded by: {_who(kind.loaders)}.")
        example = [*kind.example[0], *[""] * len(kind.columns)]
        rows = [(c.name, "" if c.optional else "Yes", c.hint, e) for c, e in zip(kind.columns, example, strict=False)]
        yield _table("Column, Required, Holds, Example", rows)


def _parameters() -> Iterator[str]:
    from portal.operations import parameters

    def editors(parameter: parameters.Parameter) -> str:
        return _who(parameter.editors) + (", with a second person's approval" if parameter.effect else "")

    def source(parameter: parameters.Parameter) -> str:
        return re.sub(r"^(Ours|Our own choice)\b[.:]?", "†", parameter.note)

    yield (
        "Staff can change these values under **Parameters** or **Payment parameters**. "
        "Each change applies from a date. It does not alter any value that has already been issued. "
        "† marks our own choice where the market's documents are silent."
    )
    declared = parameters.PARAMETERS
    for subject in sorted({name.split(".")[0] for name in declared}):
        own = [parameter for name, parameter in declared.items() if name.split(".")[0] == subject]
        rows = [(p.title, f"{p.default} {p.unit}".strip(), source(p), editors(p)) for p in own]
        yield from (f"## {subject}", _table("Parameter, Default, Source and notes, Changed by", rows))


def _option(action: Action) -> tuple[str, str, str]:
    value = "|".join(map(str, action.choices or ())) or str(action.metavar or action.dest.upper())
    words = [*action.option_strings[-1:], *([] if action.nargs == 0 else [value + "…" * (action.nargs == "+")])]
    return f"`{' '.join(words)}`", "Yes" if action.required else "", (action.help or "").replace("%%", "%")


def listed_commands() -> Iterator[tuple[str, str, list[Action]]]:
    """Yield the name, help text and own arguments of each of the portal's commands."""
    djangos = {action.dest for action in BaseCommand().create_parser("", "")._actions}
    for name, app in sorted(get_commands().items()):
        if app != "django.core" and any(name in names for names in COMMANDS.values()):
            command = load_command_class(app, name)
            own = [a for a in command.create_parser("", name)._actions if a.dest not in djangos and a.help != SUPPRESS]
            yield name, command.help, own


def _commands() -> Iterator[str]:
    yield (
        "In a clone of the repository, run a command as `./run COMMAND`. "
        "On an installed server, run it as `market-portal COMMAND`. Write dates as YYYY-MM-DD."
    )
    for name, summary, arguments in listed_commands():
        yield from (f"## {name}", summary)
        if arguments:
            yield _table("Argument, Required, Meaning", map(_option, arguments))


def _reports() -> Iterator[str]:
    from portal.reports import kinds

    yield (
        "You can get each report under **Reports**, from the API at `/api/v1/reports/KIND/`, "
        "or with the `report` command. All three give the same rows."
    )
    for name, kind in sorted(kinds.REPORTS.items()):
        yield from (f"## {name}", kind.description, f"Read by: {_who(kind.readers)}.")
        yield f"Columns: {', '.join(column.heading for column in kind.fields)}."


def _schedule() -> Iterator[str]:
    from portal.operations import jobs

    def when(hour: object = "*", minute: object = "*", **days: object) -> str:
        time = f"{hour:02}:{minute:02}" if isinstance(hour, int) else f"Hour {hour}, minute {minute}"
        return ", ".join([time, *(f"{name.replace('_', ' ')} {value}" for name, value in days.items())])

    yield "These jobs start automatically each day. Times are Irish time. If a job's time is missed, it starts late."
    yield _table("When, Job", sorted((when(**job.schedule), job.title) for job in jobs.TYPES.values() if job.schedule))


def pages() -> dict[Path, str]:
    """Return the text that each generated page should have."""
    notice = f"<!-- Generated from the code's declarations. Change those, and run: {HOW} -->"
    made = {}
    for part in (_kinds_of_file, _parameters, _commands, _reports, _schedule):
        title = part.__name__.replace("_", " ").strip()
        blocks = [notice, f"# {title.capitalize()}", *part()]
        made[FOLDER / f"{title.replace(' ', '-')}.md"] = "\n\n".join(blocks) + "\n"
    return made


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data:
        os.environ.update(DJANGO_SETTINGS_MODULE="portal.settings", PORTAL_DATA_DIR=data)
        django.setup()
        for path, text in pages().items():
            path.write_text(text, encoding="utf-8")
