"""A migration step that makes the database itself refuse to change or delete a table's rows."""

from collections.abc import Sequence
from typing import Any

from django.db import migrations


class _WithoutModels(migrations.RunPython):
    """A `RunPython` step that skips Django's rebuilding of every model, which takes a third of `migrate`'s time."""

    def database_forwards(self, app_label: str, schema_editor: Any, from_state: Any, to_state: Any) -> None:
        self.code(None, schema_editor)  # type: ignore[arg-type]


def final_rows(table: str, columns: Sequence[str] = (), when: str = "") -> migrations.RunPython:
    """Return a step that forbids deleting or updating rows of `table`. With `columns`, the others can be updated.

    `when` is an SQL condition on `OLD`, the row as it stands. Rows that do not meet it are not final yet.

    SQLite drops a table's triggers when a migration rebuilds it, so such a migration repeats this step.
    """
    update = "UPDATE OF " + ", ".join(f'"{name}"' for name in columns) if columns else "UPDATE"
    message, rows = f"Rows of {table} are final", f"FOR EACH ROW WHEN ({when})" if when else "FOR EACH ROW"

    def remove(apps: Any, editor: Any) -> None:
        suffix = f" ON {table}" if editor.connection.vendor == "postgresql" else ""
        for name in ("update", "delete"):
            editor.execute(f"DROP TRIGGER IF EXISTS {table}_no_{name}{suffix}")

    def add(apps: Any, editor: Any) -> None:
        remove(apps, editor)
        if editor.connection.vendor == "postgresql":
            editor.execute(
                "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
                "RAISE EXCEPTION USING MESSAGE = TG_ARGV[0], ERRCODE = 'integrity_constraint_violation'; END $$"
            )
            action = f"{rows} EXECUTE FUNCTION refuse_change('{message}')"
        else:
            action = f"{rows} BEGIN SELECT RAISE(ABORT, '{message}'); END"
        for name, event in (("update", update), ("delete", "DELETE")):
            editor.execute(f"CREATE TRIGGER {table}_no_{name} BEFORE {event} ON {table} {action}")

    return _WithoutModels(add, remove, hints={"final_table": table})  # by which `verify` knows to look for it
