from django.apps import AppConfig


class CsspConfig(AppConfig):
    name = "cssp"

    def ready(self) -> None:
        from cssp import cases
        from portal.register import changes

        changes.changed.connect(cases.follow_register)
