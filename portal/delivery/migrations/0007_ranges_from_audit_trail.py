from django.db import migrations


def copy_from_audit_trail(apps, editor):
    """Earlier versions kept a range only in its audit event, whose detail is "By API, bytes 0-99"."""
    IssuedFile, DownloadedRange = apps.get_model("delivery", "IssuedFile"), apps.get_model("delivery", "DownloadedRange")
    events = apps.get_model("operations", "AuditEvent")._base_manager.filter(action="Downloaded part of a file")
    uncollected = IssuedFile._base_manager.filter(collected_at=None, name__in=events.values("subject"))
    file_ids, ranges = dict(uncollected.values_list("name", "id")), []
    for name, actor, detail in events.values_list("subject", "actor", "detail").iterator():
        if name in file_ids:
            first, last = map(int, detail.split()[-1].split("-"))
            ranges.append(DownloadedRange(file_id=file_ids[name], actor=actor, start=first, stop=last + 1))
    DownloadedRange.objects.bulk_create(ranges, 500)


class Migration(migrations.Migration):
    dependencies = [("delivery", "0006_downloaded_ranges"), ("operations", "0004_outbox")]
    operations = [migrations.RunPython(copy_from_audit_trail, migrations.RunPython.noop)]
