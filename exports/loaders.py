"""Declarations of the `meter-reads`, `mec-forms` and `issued-exports` kinds of file."""

from collections.abc import Iterable
from datetime import date

from exports.cutover import layout as history_layout
from exports.models import Application
from exports.reads import layout
from exports.sites import applications
from portal.access import roles
from portal.intake import cells
from portal.intake.kinds import Intake, Kind, Undo, blocks_undo
from portal.intake.models import Load
from portal.intake.table import Column
from portal.market import clock
from portal.market.parties import ROI
from portal.register.loaders import mec
from portal.register.models import Change


def load_meter_reads(intake: Intake) -> None:
    from exports.reads import load  # here, so that only this kind of file pays for importing Polars

    load.store(intake)


def _undo(undoing: Undo) -> None:
    from exports.reads.undo import undo

    undo(undoing)


@blocks_undo("meter-reads")
def _issued_from(load: Load) -> Iterable[str]:
    from exports.reads.undo import issued_from

    return issued_from(load)


def load_history(intake: Intake) -> None:
    from exports.cutover import load

    load.store(intake)


def _undo_history(undoing: Undo) -> None:
    from exports.cutover.undo import undo

    undo(undoing)


METER_READS = Kind(
    name="meter-reads",
    is_previewed=False,
    title="Meter reads",
    description=(
        "ESB Networks' HDF, in kW or kWh. Only export intervals and export register reads are stored. "
        "An invalid row is set aside, and the rest of the file is loaded."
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
    only_loads_change_it=True,
    other_inputs_changed=lambda since: Change.objects.filter(recorded_at__gte=since).exists(),
)

MEC_FORMS = Kind(
    name="mec-forms",
    title="NC6 and NC7 forms",
    description="Records and processes each form. Its MEC is valid from today, and its supplier is sent a 301.",
    columns=[
        Column("MPRN", cells.mprn, hint="A meter point in the ROI register"),
        Column("Form", cells.choice(*Application.Form.values), hint="NC6 or NC7"),
        Column("Reference", applications.read_reference, hint="The reference on the form. It must be unique"),
        Column("MEC", mec, also=("Maximum Export Capacity",), units=("kW",), hint="kW, with up to seven decimals"),
        Column(
            "Phases",
            cells.choice("1", "3", also={"1.0": "1", "3.0": "3"}),
            optional=True,
            hint="1 or 3. If empty, the site keeps its phases",
        ),
        Column("Received On", cells.day, optional=True, hint="A date. If empty, today"),
    ],
    example=[["10000000001", "NC6", "EXAMPLE-1", "5.5"]],
    loaders=roles.ESBN,
    market=ROI,
    apply=applications.load_file,
    key=("MPRN",),
    undo=applications.undo_file,
)

ISSUED_EXPORTS = Kind(
    name="issued-exports",
    title="Export that the earlier system issued",
    description=(
        "The half-hourly values that suppliers were sent before the cut-over. Each site-day must be complete, with one "
        "supplier and one status. Loading them sends nothing."
    ),
    columns=history_layout.COLUMNS,
    example=[
        ["10000000001", "S01", clock.timestamp(start), "0.136", "DEEM", "1"]
        for start in clock.interval_starts(date(2025, 6, 24))
    ],
    loaders=roles.ESBN | roles.MRSO,
    market=ROI,
    apply=load_history,
    undo=_undo_history,
)
