"""The manual's links resolve, and its generated pages say what the code declares."""

import re
from pathlib import Path

from docs import generate

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def test_every_link_and_anchor_resolves():
    every = [(page, *link) for page in PAGES for link in links(page)]
    assert len(every) > 50
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page, target, anchor in every
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_the_generated_reference_is_up_to_date():
    stale = [
        path.name for path, text in generate.pages().items() if not path.exists() or path.read_text("utf-8") != text
    ]
    assert not stale, f"Stale: {', '.join(stale)}. Regenerate with: {generate.HOW}"


def test_every_command_and_argument_has_a_help_text():
    commands = list(generate.listed_commands())
    assert len(commands) > 30
    assert [name for name, summary, _ in commands if not summary] == []
    assert [f"{name} {one.dest}" for name, _, arguments in commands for one in arguments if not one.help] == []
