"""Gives each stored inventory the entries that it is now worked out from. No inventory row is changed here."""

import json
from collections import Counter
from itertools import islice

from django.db import migrations


def listed(council_list):
    """Its whole inventory. It was stored as rows only where it differed from the one before."""
    counts = Counter()
    for lamp, watts, regime, unusable, number, *_ in council_list.groups:
        key = json.dumps([lamp, watts, regime, unusable])
        decision = ("", "") if watts and regime else council_list.decisions[key]
        if decision is not None:
            code = council_list.lamps[f"{watts} {lamp.casefold()}"][0] if watts else decision[0]
            counts[code, council_list.regimes[regime.casefold()] if regime else decision[1]] += number
    return counts


def entries(apps):
    latest, written = {}, set()
    for one in apps.get_model("unmetered", "CouncilList").unscoped.exclude(applied_at=None).order_by("applied_at"):
        place = (one.mprn, one.effective_from)
        latest[place] = listed(one)
        written.update((*place, code, calendar) for code, calendar, _, _ in one.changes)
        for (code, calendar), count in [((None, ""), 0), *sorted(latest[place].items())]:
            yield *place, code, calendar, count, None, one.pk
    fields = ("mprn", "first_day", "item_type_id", "calendar", "count", "energised_as_stated")
    for row in apps.get_model("unmetered", "InventoryRow").unscoped.order_by("id").values_list(*fields).iterator():
        is_a_lists = row[:4] in written and row[4:] == (latest[row[:2]][row[2:4]], None)
        if not is_a_lists:
            yield *row, None


def fill(apps, schema_editor):
    entry = apps.get_model("unmetered", "InventoryEntry")
    fields = ("mprn", "effective_from", "item_type_id", "calendar", "count", "energised", "council_list_id")
    due = (entry(**dict(zip(fields, values, strict=True))) for values in entries(apps))
    while batch := list(islice(due, 5000)):
        entry.unscoped.bulk_create(batch)


def empty(apps, schema_editor):
    apps.get_model("unmetered", "InventoryEntry").unscoped.all().delete()


class Migration(migrations.Migration):
    dependencies = [("unmetered", "0004_entries_dimming_and_customers")]
    operations = [migrations.RunPython(fill, empty)]
