"""Every path and test that docs/reference/traceability.md names exists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "reference" / "traceability.md"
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


def test_every_path_and_test_exists():
    references = re.findall(r"`(\w+/[^`\s]*)`", TEXT)
    assert len(references) > 200
    assert [reference for reference in references if not exists(reference)] == []


def test_every_clause_names_its_code_and_its_test():
    rows = [line.split(" | ") for line in TEXT.splitlines() if line.count(" | ") == 3 and "| Asks |" not in line]
    assert rows
    assert [row for row in rows if not (row[2].startswith("`") and row[3].startswith("`tests/"))] == []
