from django.apps import AppConfig


class ExportsConfig(AppConfig):
    name = "exports"

    def ready(self) -> None:
        from exports import signals
        from exports.sites import register_changes
        from portal.operations import parameters
        from portal.register import changes

        changes.changed.connect(register_changes.follow_register)
        parameters.changed.connect(register_changes.follow_parameter)
        changes.changed.connect(signals.follow_register)  # second, since it reads what the first has stored
        parameters.changed.connect(signals.follow_parameter)
