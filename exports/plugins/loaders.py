"""The `meter-reads` file."""

from collections.abc import Iterable

from exports.reads import layout
from portal.access import roles
from portal.intake.kinds import Intake, Kind, Undoing, rests_on
from portal.intake.models import Load
from portal.market.parties import ROI


def load_meter_reads(intake: Intake) -> None:
    from exports.reads import storing  # here, so that only this kind of file pays for importing Polars

    storing.store(intake)


def _undo(undoing: Undoing) -> None:
    from exports.reads.undoing import undo

    undo(undoing)


@rests_on("meter-reads")
def _issued_from(load: Load) -> Iterable[str]:
    from exports.reads.undoing import issued_from

    return issued_from(load)


METER_READS = Kind(
    name="meter-reads",
    is_previewed=False,
    title="Meter reads",
    description=(
        "ESB Networks' HDF, in kW or kWh. Export intervals and the export register are kept. "
        "A bad row is set aside, and the rest loads."
    ),
    columns=layout.COLUMNS,
    example=[
        ["10000000001", "30000001", "1.250", "Active Export Interval (kW)", "24-06-2026 12:30"],
        ["10000000001", "30000001", "5448.502", "24 Hr Active Export Register (kWh)", "25-06-2026 00:00"],
    ],
    loaders=roles.ESBN | roles.MRSO,
    market=ROI,
    apply=load_meter_reads,
    undo=_undo,
)
