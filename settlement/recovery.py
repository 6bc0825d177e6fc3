"""Flags the date of a message recovered after a restore. The message has only rounded totals, so its run is lost."""

from datetime import date

from portal.delivery.models import IssuedFile
from portal.service.recovery.handlers import Flag, flags
from portal.service.verification import body
from settlement import messages
from settlement.models import ApprovedDay, Kind
from settlement.runs import approval

_KINDS = {str(indicator): kind for kind, indicator in messages.RUN_INDICATORS.items()}


@flags("598", "596", "590")
def settled_date(file: IssuedFile) -> Flag:
    attributes = body(file).attrib
    day = date.fromisoformat(attributes.get("SettlementDate") or attributes["StartPeriodTime"][:10])
    kind = _KINDS[attributes["SettlementRunIndicator"]]
    is_approved = kind != Kind.AD_HOC and ApprovedDay.objects.filter(settlement_date=day, kind=kind).exists()
    return Flag(approval.flag(kind, day), is_approved)
