"""The queue of days before the cut-over that a backdated change could not move."""

from django.http import HttpResponseBase
from django.urls import reverse

from exports.cutover import unmoved
from exports.views.queue_overview import back_to_queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.web.columns import Col
from portal.web.listing import Listing


@allow(roles.ROI_READERS, market=ROI)
def queue(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Days that cannot be moved",
        unmoved.by_site(request.scope),
        [
            Col("MPRN", "mprn", link=lambda row: reverse("exports:why", args=[row["mprn"], row["last_day"]])),
            Col("Was due to", "supplier_id"),
            Col("Now due to", lambda row: row["taker"] or "Nobody"),
            Col("Days", "days", places=0),
            Col("First day", "first_day"),
            Col("Last day", "last_day"),
        ],
        empty="No backdated change is waiting for the earlier system's history.",
        search=["mprn"],
        search_label="MPRN",
    ).response(
        intro="After a backdated change, these days belong to another supplier or to none. They are from before the "
        "cut-over, and the portal does not have their values. Load the export that the earlier system issued for "
        "them, and the next run moves them.",
        back=back_to_queues(),
    )
