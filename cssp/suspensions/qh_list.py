"""The weekly list of suspended QH sites for EirGrid (WP0028 steps 10 and 11)."""

from datetime import date

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q

from cssp import lock, messages
from cssp.models import Scheme, Suspension
from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import EIRGRID, ROI
from portal.operations import audit, cutover
from portal.register.facts import QH
from portal.register.models import FactPeriod
from portal.store import blobs


@transaction.atomic
def send_if_due(today: date, actor: str) -> IssuedFile | None:
    """Issue the list, unless one has gone since Monday, so that a missed Monday is made up.

    A scheme is listed once more after it ends. The weeks that began before a cut-over were the earlier system's.
    """
    lock.hold()
    monday, cutover_date = _monday_of(today), cutover.first_day()
    if cutover_date and monday < cutover_date:
        return None
    if IssuedFile.unscoped.filter(recipient=EIRGRID, type="CSSP-QH", dated__gte=monday).exists():
        return None
    schemes = Scheme.unscoped.filter(Q(qh_listed_on=None) | Q(qh_listed_on__lte=F("last_day")))
    if cutover_date:
        schemes = schemes.filter(last_day__gte=_monday_of(cutover_date - clock.DAY))
    became_qh = FactPeriod.unscoped.filter(
        mprn=OuterRef("mprn"), metering=QH, first_day__lte=OuterRef("last_day"), last_day__gte=OuterRef("first_day")
    )
    sites = Suspension.unscoped.filter(Q(metering=QH) | Exists(became_qh), scheme__in=schemes)
    listed = list(sites.order_by("mprn", "first_day"))
    if not listed:
        return None
    draft = publisher.Draft("CSSP-QH", EIRGRID, blobs.write(messages.qh_list(listed)), f"Rows: {len(listed):,}", "csv")
    Scheme.unscoped.filter(pk__in={suspension.scheme_id for suspension in listed}).update(qh_listed_on=today)
    (file,) = publisher.publish([draft], today)
    audit.record(actor, "Sent the QH list to EirGrid", file.name, file.description, market=ROI)
    return file


def _monday_of(day: date) -> date:
    return day - clock.DAY * day.weekday()
