import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


def find_creators(apps, editor):
    """Take each token's and key's creator from the audit event that was recorded with it."""
    events = apps.get_model("operations", "AuditEvent")._base_manager
    user_ids = dict(apps.get_model("accounts", "User").objects.values_list("username", "id"))
    for model, action in (("ApiToken", "Issued an API token"), ("SshKey", "Added an SFTP key")):
        for one in apps.get_model("accounts", model).objects.select_related("user"):
            named = events.filter(action=action, subject=one.user.username, detail__startswith=f"“{one.name}”, ")
            if event := min(named, key=lambda event: abs(event.at - one.created_at), default=None):
                one.created_by_id = user_ids.get(event.actor)
                one.save(update_fields=["created_by"])


class Migration(migrations.Migration):

    dependencies = [
        ('accounts', '0003_sealed_keys'),
        ('operations', '0001_initial'),
    ]

    operations = [
        migrations.AddField(
            model_name='apitoken',
            name='created_by',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name='apitoken',
            name='next_sha256',
            field=models.CharField(max_length=64, null=True, unique=True),
        ),
        migrations.AddField(
            model_name='sshkey',
            name='created_by',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name='user',
            name='link_salt',
            field=models.CharField(db_default='', default='', max_length=32),
        ),
        migrations.AddField(
            model_name='user',
            name='link_shown_to',
            field=models.CharField(db_default='', default='', max_length=150),
        ),
        migrations.AddField(
            model_name='user',
            name='sso_issuer',
            field=models.TextField(db_default='', default=''),
        ),
        migrations.AddField(
            model_name='user',
            name='sso_subject',
            field=models.CharField(db_default='', default='', max_length=255),
        ),
        migrations.AddConstraint(
            model_name='user',
            constraint=models.UniqueConstraint(condition=models.Q(('sso_subject', ''), _negated=True), fields=('sso_issuer', 'sso_subject'), name='sso_account_linked_once'),
        ),
        migrations.RunPython(find_creators, migrations.RunPython.noop),
    ]
