"""The queue of days before the cut-over that a backdated change could not move."""

from django.http import HttpResponseBase
from django.urls import reverse

from exports.cutover import unmoved
from exports.views.queue_overview import back_to_queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.web.listing import Col, Listing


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
        empty="No backdated change has reached a day whose history is not loaded.",
        search=["mprn"],
        search_label="MPRN",
    ).response(
        intro="A backdated change took these days from a supplier, but they are from before the cut-over and their "
        "history is not loaded. Load what the earlier system issued for them, and the next run moves them.",
        back=back_to_queues(),
    )
