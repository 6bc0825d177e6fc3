"""The audit of what a person confirmed in a form or a council's list, which do not go through intake's pipeline."""

from collections.abc import Iterable

from portal.intake import confirming
from portal.intake.report import Report
from portal.market.parties import NI


def audit_confirmed(subject: str, causes: Iterable[str], actor: str) -> None:
    report = Report()
    for cause in filter(None, causes):
        report.confirm(None, "", cause)
    confirming.record(actor, subject, report, NI)
