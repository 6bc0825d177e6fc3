"""A recovered message has only rounded totals, so its run cannot come back. Its date is flagged instead."""

from datetime import date

from portal.delivery.models import IssuedFile
from portal.service.recovery.kinds import Flag, flags
from portal.service.verification import body
from settlement import messages
from settlement.models import ApprovedDay, Kind
from settlement.runs import approving

_KINDS = {str(indicator): kind for kind, indicator in messages.RUN_INDICATORS.items()}


@flags("598", "596", "590")
def settled_date(file: IssuedFile) -> Flag:
    said = body(file).attrib
    day = date.fromisoformat(said.get("SettlementDate") or said["StartPeriodTime"][:10])
    kind = _KINDS[said["SettlementRunIndicator"]]
    is_approved = kind != Kind.AD_HOC and ApprovedDay.objects.filter(settlement_date=day, kind=kind).exists()
    return Flag(approving.flag(kind, day), is_approved)
