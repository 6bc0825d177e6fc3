from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Exists, Max, OuterRef

from portal.access import roles
from portal.market.wording import counted
from portal.operations import alerts
from portal.operations.alerts import Alert, News
from portal.queries.models import Post, Query, State, Team, overdue
from portal.web.links import address

_WORDS: dict[str, str] = {
    State.OPEN: "has a new message",
    State.WAITING: "is waiting for your reply",
    State.ANSWERED: "has been answered",
}


@alerts.alert_check
def overdue_queries(now: datetime) -> Iterator[Alert]:
    """Alert each team to its overdue queries. Each later target date that is missed is a new incident."""
    late = Query.unscoped.filter(overdue()).values_list("team").annotate(Count("id"), Max("target_date"))
    for team, count, latest in late.order_by("team"):
        text = f"{counted(count, 'query is', 'queries are')} overdue with {Team(team).label}"
        advice = "The target date has passed. Reply to the supplier."
        url = address("queries:list", state="overdue", team=team)
        yield Alert(f"queries:{team}:{latest}", text, url, roles.ADMINS | {team}, advice=advice)


@alerts.news("queries", "Replies to queries")
def replies(now: datetime) -> Iterator[News]:
    """Yield the last post of each query, if staff wrote it. Any later post ends its notice."""
    later = Post.unscoped.filter(query=OuterRef("query"), id__gt=OuterRef("id"))
    posts = Post.unscoped.filter(~Exists(later), at__gte=now - alerts.NEWS_REACH).exclude(for_team="")
    for post in posts.select_related("query").defer("text").order_by("id"):
        query, url = post.query, address("queries:query", post.query.reference)
        yield News(query.supplier_id, f"{query}:{post.pk}", f"Query {query} {_WORDS[post.state]}", url, at=post.at)
