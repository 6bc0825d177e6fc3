"""Checks approved runs against the 598s, 596s and 590s that were sent for them."""

from decimal import Decimal
from functools import partial

from django.db.models import Count

from portal.delivery.models import IssuedFile
from portal.market.parties import SEMO
from portal.market.quantities import round_half_up
from portal.service.verification import Findings, body, check
from settlement import rules
from settlement.models import SENDS, Day, Message, SupplierDay
from settlement.runs import figures


@check("Settlement figures against their files")
def runs(findings: Findings) -> None:
    messages = Message.objects.select_related("supplier_day")
    findings.against(["598", "596", "590"], messages, "file", partial(_message, findings))
    approved = SupplierDay.unscoped.filter(SENDS, run__approval__isnull=False)
    if findings.since:
        approved = approved.filter(run__approval__approved_at__gte=findings.since)
    counts = dict(approved.values_list("id").annotate(Count("messages")))
    for row in approved.defer("watts").iterator():
        due = len(row.message_types)
        if (count := counts.get(row.pk, due)) != due:
            supplier_day = f"{row.supplier_id} on {row.settlement_date}"
            findings.fault(f"Run {row.run_id} has {count} messages for {supplier_day}, and should have {due}.")


def _message(findings: Findings, file: IssuedFile, messages: list[Message]) -> None:
    row, message = messages[0].supplier_day, body(file)
    losses = Day.objects.defer("consignments").get(run_id=row.run_id, settlement_date=row.settlement_date).losses
    if losses is None and row.import_kwh is not None:
        raise ValueError("its run has no loss factors for the date")
    profile = rules.quarter_hours(row.settlement_date, row.watts, losses or rules.NO_LOSSES)

    def column(name: str) -> list[Decimal]:
        return [Decimal(interval.attrib[name]) for interval in message]

    if file.type == "598":
        findings.compare(
            file.name,
            ("the supplier", file.recipient, row.supplier_id),
            ("the reference", message.attrib["GenerationUnitID"], row.export_arrangement_reference),
            ("the date", message.attrib["SettlementDate"], row.settlement_date.isoformat()),
            ("a kWh", column("GenerationUnitMeteredGeneration"), [round_half_up(one.kwh) for one in profile]),
            (
                "an adjusted kWh",
                column("LossAdjustedGenerationUnitMeteredGeneration"),
                [round_half_up(one.adjusted_kwh) for one in profile],
            ),
        )
    else:
        half_hours = figures.half_hours(row, profile)
        findings.compare(
            file.name,
            ("the recipient", file.recipient, SEMO if file.type == "590" else row.supplier_id),
            ("the unit", message.attrib["SupplierUnitID"], row.supplier_unit),
            ("the date", message.attrib["StartPeriodTime"][:10], row.settlement_date.isoformat()),
            ("a net MWh", column("MeasuredQuantity"), [round_half_up(one.net_mwh) for one in half_hours]),
        )
