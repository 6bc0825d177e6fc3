"""Lets a site-day and a register read have more than one row, and gives each move its versions.

Django cannot alter a composite primary key, so the two keys are changed here by hand.
"""

from typing import Any

import django.db.models.deletion
from django.db import migrations, models

from portal.store.guards import final_rows

INDEXES = {"siteday": "site_day_revised", "issuedregister": "register_revised"}
KEY = ["read_date", "mprn", "revision"]


def rebuild(editor: Any, model: Any) -> None:
    """Make a SQLite table again as the model has it, with the same rows."""
    table = model._meta.db_table
    columns = ", ".join(field.column for field in model._meta.concrete_fields if field.name != "revision")
    editor.execute(f"ALTER TABLE {table} RENAME TO {table}_old")
    editor.create_model(model)
    editor.execute(f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {table}_old")
    editor.execute(f"DROP TABLE {table}_old")


def widen_keys(apps: Any, editor: Any) -> None:
    for model in (apps.get_model("exports", name) for name in INDEXES):
        table = model._meta.db_table
        if editor.connection.vendor == "sqlite":
            rebuild(editor, model)
        else:
            editor.add_field(model, model._meta.get_field("revision"))
            editor.execute(f"ALTER TABLE {table} DROP CONSTRAINT {table}_pkey, ADD PRIMARY KEY ({', '.join(KEY)})")
            editor.add_index(model, *model._meta.indexes)


def narrow_keys(apps: Any, editor: Any) -> None:
    """Undo `widen_keys`. It fails if a value has been replaced, and so loses none."""
    for model in (apps.get_model("exports", name) for name in INDEXES):
        if editor.connection.vendor == "sqlite":
            rebuild(editor, model)
        else:
            editor.execute(f"ALTER TABLE {model._meta.db_table} DROP revision, ADD PRIMARY KEY (read_date, mprn)")


def wider_state(name: str) -> list[Any]:
    index = models.Index(fields=KEY, condition=models.Q(revision__gt=0), name=INDEXES[name])
    return [
        migrations.AddField(name, "revision", models.BigIntegerField(db_default=0, default=0)),
        migrations.AlterField(name, "pk", models.CompositePrimaryKey(*KEY, primary_key=True, serialize=False)),
        migrations.AddIndex(name, index),
    ]


class Migration(migrations.Migration):
    dependencies = [("exports", "0012_drop_day_count")]

    operations = [
        migrations.RunPython(migrations.RunPython.noop, narrow_keys),
        migrations.SeparateDatabaseAndState(state_operations=[step for name in INDEXES for step in wider_state(name)]),
        migrations.RunPython(widen_keys, migrations.RunPython.noop),
        migrations.AddField("move", "from_version", models.SmallIntegerField(db_default=1, default=1)),
        migrations.AddField("move", "to_version", models.SmallIntegerField(db_default=1, default=1)),
        migrations.AddField("move", "from_revision", models.BigIntegerField(db_default=0, default=0)),
        migrations.AddField("move", "to_revision", models.BigIntegerField(db_default=0, default=0)),
        migrations.AlterField(
            "move",
            "cause",
            models.CharField(
                max_length=12,
                choices=[
                    ("supplier", "Change of supplier"),
                    ("unregistered", "No supplier is registered"),
                    ("de-energised", "De-energised"),
                    ("ntnp", "NTNP (code 02)"),
                    ("restored", "Counts again"),
                    ("replaced", "Replaced"),
                ],
            ),
        ),
        migrations.CreateModel(
            "Revision",
            [
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("run", models.ForeignKey("exports.run", django.db.models.deletion.PROTECT, related_name="+")),
            ],
        ),
        final_rows("exports_siteday"),
        final_rows("exports_issuedregister"),
        final_rows("exports_move"),
        final_rows("exports_revision"),
    ]
