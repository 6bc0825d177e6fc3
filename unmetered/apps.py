from django.apps import AppConfig


class UnmeteredConfig(AppConfig):
    name = "unmetered"

    def ready(self) -> None:
        from portal.rates import loaders as rates
        from portal.register import changes
        from unmetered.bills import corrections
        from unmetered.changes import notices

        changes.changed.connect(corrections.follow_register)
        changes.changed.connect(notices.follow_register)
        rates.changed.connect(corrections.follow_rates)
