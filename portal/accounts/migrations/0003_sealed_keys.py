from django.db import migrations

from portal.accounts import sealing


def seal_keys(apps, editor):
    for device in apps.get_model("otp_totp", "TOTPDevice").objects.all():
        device.key = sealing.seal(sealing.unseal(device.key))
        device.save(update_fields=["key"])


class Migration(migrations.Migration):
    dependencies = [("accounts", "0002_confirming"), ("otp_totp", "0003_add_timestamps")]
    operations = [migrations.RunPython(seal_keys)]
