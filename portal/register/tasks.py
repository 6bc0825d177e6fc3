from portal.market.parties import ROI
from portal.operations.jobs import Outcome, Work, job
from portal.register import customer_lists


@job("register.customer_lists", "DOM_CUST and COMM_CUST", market=ROI, hour=5, minute=0)
def issue_customer_lists(work: Work) -> Outcome:
    made = customer_lists.issue(work.actor, work.progress)
    return Outcome(f"Files issued: {made:,}." if made else "No file was issued: no supplier lacks today's lists.")
