from django.apps import AppConfig
from django.contrib.auth.signals import user_logged_in


class AccountsConfig(AppConfig):
    name = "portal.accounts"

    def ready(self) -> None:
        from portal.accounts import sessions

        user_logged_in.connect(sessions.note_start)
        # Under the name of Django's own receiver, which comes later and so is left out.
        user_logged_in.connect(sessions.note_last_login, dispatch_uid="update_last_login")
