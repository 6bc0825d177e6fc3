from django.apps import AppConfig


class CsspConfig(AppConfig):
    name = "cssp"

    def ready(self) -> None:
        from cssp.reads import judging
        from cssp.suspensions import cases
        from portal.operations import parameters
        from portal.register import changes

        changes.changed.connect(cases.follow_register)
        changes.changed.connect(judging.follow_register)
        parameters.changed.connect(judging.follow_parameter)
