from django.apps import AppConfig


class SettlementConfig(AppConfig):
    name = "settlement"

    def ready(self) -> None:
        from portal.operations import parameters
        from portal.register import changes
        from settlement.runs import following

        changes.unit_given.connect(following.follow_suppliers_file)
        changes.units_taken_back.connect(following.follow_undone_suppliers_file)
        parameters.changed.connect(following.follow_parameter)
