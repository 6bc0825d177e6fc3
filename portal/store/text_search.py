"""Text search that ignores case and accents."""

import unicodedata
from collections import defaultdict
from functools import cache
from typing import Any

from django.db.models import Field, Lookup

_LONGEST = 200
"""The most characters that are searched for. SQLite limits a pattern's length, and no name is longer."""
_PLAIN = str.maketrans("’‘øłđı", "''oldi")


def fold(text: str) -> str:
    """Return text in lower case and without accents: `Seán O’Neill` becomes `sean o'neill`."""
    parts = unicodedata.normalize("NFD", text.lower().translate(_PLAIN))
    return unicodedata.normalize("NFC", "".join(part for part in parts if not unicodedata.combining(part)))


@cache
def _spellings() -> dict[str, str]:
    spellings: dict[str, str] = defaultdict(str)
    for code in (*range(0x20, 0x530), *range(0x1E00, 0x1F00), *map(ord, "’‘")):  # Latin, Greek and Cyrillic
        spellings[fold(chr(code))] += chr(code)
    return dict(spellings)


def _any_spelling(character: str, is_glob: bool) -> str:
    if len(spellings := _spellings().get(character, character)) > 1:
        return f"[{spellings}]"
    if is_glob:
        return f"[{character}]" if character in "*?[" else character
    return f"\\{character}" if character.isascii() and not character.isalnum() else character


@Field.register_lookup
class FoldedContains(Lookup):
    """A lookup by which `name__holds="sean"` finds `Seán`. It needs no extension or locale on either store."""

    lookup_name = "holds"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        is_glob = connection.vendor == "sqlite"
        plain = fold(self.rhs)[:_LONGEST]
        pattern = "".join(_any_spelling(character, is_glob) for character in plain)
        if is_glob:  # LIKE is many times quicker, and does for text that is all ASCII
            is_ascii = f"length({column}) = length(CAST({column} AS BLOB))"
            sql = f"CASE WHEN {is_ascii} THEN {column} LIKE %s ESCAPE '\\' ELSE {column} GLOB %s END"
            return sql, [*params * 3, f"%{connection.ops.prep_for_like_query(plain)}%", *params, f"*{pattern}*"]
        return f"{column}::text ~ %s", [*params, pattern]
