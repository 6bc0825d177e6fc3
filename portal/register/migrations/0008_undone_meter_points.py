from django.db import migrations
from django.db.models import Exists, OuterRef, Subquery


def remove_undone(apps, schema_editor):
    """Remove the meter points, and the first days of meter points, that only undone loads recorded."""
    Change, Entry, FactPeriod, MeterPoint = (
        apps.get_model("register", name)._base_manager.using(schema_editor.connection.alias)
        for name in ("Change", "Entry", "FactPeriod", "MeterPoint")
    )
    undone = list(Change.filter(load__state="undone").values_list("id", flat=True))
    if not undone:
        return
    mprns = Entry.filter(change_id__in=undone).values("mprn")
    kept = Entry.filter(mprn=OuterRef("mprn")).exclude(change_id__in=undone)
    periods = FactPeriod.filter(mprn__in=mprns)
    periods.exclude(Exists(kept.filter(effective_from__lte=OuterRef("last_day")))).delete()
    periods.exclude(Exists(kept.filter(effective_from__lte=OuterRef("first_day")))).update(
        first_day=Subquery(kept.order_by("effective_from").values("effective_from")[:1])
    )
    MeterPoint.filter(mprn__in=mprns).exclude(Exists(kept)).delete()
    Change.create(actor="the server", reason="Removed the meter points that undone loads had added.")


class Migration(migrations.Migration):
    dependencies = [("register", "0007_fact_period")]

    operations = [migrations.RunPython(remove_undone, migrations.RunPython.noop)]
