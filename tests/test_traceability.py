"""Every path, test and page that docs/traceability.md names exists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "traceability.md"
TEXT = PAGE.read_text(encoding="utf-8")


def exists(reference):
    """A path, or a test as pytest names it."""
    path, *names = reference.split("::")
    if not (ROOT / path).exists():
        return False
    node = ast.parse((ROOT / path).read_text(encoding="utf-8")) if names else None
    for name in names:
        node = next((child for child in node.body if getattr(child, "name", None) == name), None)
        if node is None:
            return False
    return True


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}


def test_every_path_and_test_exists():
    references = re.findall(r"`(\w+/[^`\s]*)`", TEXT)
    assert len(references) > 200
    assert [reference for reference in references if not exists(reference)] == []


def test_every_clause_names_its_code_and_its_test():
    rows = [line.split(" | ") for line in TEXT.splitlines() if line.count(" | ") == 3 and "| Asks |" not in line]
    assert rows
    assert [row for row in rows if not (row[2].startswith("`") and row[3].startswith("`tests/"))] == []


def test_every_link_leads_to_a_heading():
    links = re.findall(r"\]\(([\w.-]*)#?([\w-]*)\)", TEXT)
    assert links
    assert [link for link in links if link[1] not in anchors(PAGE.with_name(link[0] or PAGE.name))] == []
