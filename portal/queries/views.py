"""Pages for queries: the list, which is also staff's queue, the form that raises one, and a query's thread."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.market.wording import counted
from portal.queries import threads, topics
from portal.queries.forms import QueryForm, ReplyForm, SameReplyForm
from portal.queries.models import UNANSWERED, Post, QueriedValue, Query, State, Team, overdue
from portal.queries.topics import Topic
from portal.refusal import Refusal
from portal.register.views.meter_points import supplier_filter
from portal.web import selection, unsent_text
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.list_filters import case_filter, choice_filter, mprn_search
from portal.web.listing import PAGE_ROWS, Listing
from portal.web.tags import Badge, key_of

_AN_MPRN = re.compile(r"\d(?:[ ,.-]?\d){10}")
_TONES: dict[str, str] = {State.OPEN: "info", State.WAITING: "warn", State.ANSWERED: "good", State.CLOSED: "plain"}


def _state(query: Query) -> Badge:
    return Badge("Overdue", "bad") if query.is_overdue else Badge(query.get_state_display(), _TONES[query.state])


def _topics_of(scope: Scope) -> dict[str, Topic]:
    return {name: topic for name, topic in topics.TOPICS.items() if topic.market in scope.markets}


def has_mprn(text: str) -> Q:
    """Return a filter for queries about an MPRN. It must be whole, since its first digits would match nearly all."""
    values = QueriedValue.unscoped.filter(mprn_search(text))
    return Q(pk__in=values.values("query_id") if len(text.replace(" ", "")) == 11 else [])


def _has_any_of(mprns: list[int]) -> Q:
    return Q(pk__in=QueriedValue.unscoped.filter(mprn__among=mprns).values("query_id"))


def _queries(request: Request) -> Listing:
    scope = request.scope
    states = {"overdue": ("Overdue", overdue())} | {one.value: (str(one.label), Q(state=one)) for one in State}
    teams = [(team.value, team.label) for team in Team if scope.markets & set(roles.STAFF_MARKETS[team])]
    is_queue = scope.is_staff and request.GET.get("state") in (State.OPEN, "overdue")
    return Listing(
        request,
        "Queries",
        Query.objects.visible_to(scope).order_by(*(["target_date", "id"] if is_queue else ["-id"])),
        [
            Col("Query", "reference", link=lambda query: reverse("queries:query", args=[query.reference])),
            Col("Supplier", "supplier_id", on_page=len(scope.supplier_ids) != 1),
            Col("About", "about"),
            Col("Raised", "raised_at"),
            Col("Team", lambda query: query.get_team_display()),
            Col(
                "Target date",
                lambda query: query.target_date if query.state in UNANSWERED else None,
                sort="target_date",
            ),
            Col("State", _state),
        ],
        empty="No queries have been raised yet.",
        search=["reference", "about", has_mprn],
        search_label="Reference or MPRN",
        filters={
            "state": case_filter("State", states),
            **({"team": choice_filter("Team", "team", teams)} if len(teams) > 1 else {}),
            **supplier_filter(request),
        },
        selectable=scope.role in roles.STAFF,
        can_tick=lambda query: State.ANSWERED in threads.states_open_to(scope, query) and query.state in UNANSWERED,
        with_mprns=_has_any_of,
    )


@allow(roles.EVERYONE)
def query_list(request: Request) -> HttpResponseBase:
    of_market = _topics_of(request.scope)
    return _queries(request).response(
        actions=[(f"Query {topic.noun}s", reverse("queries:new", args=[name])) for name, topic in of_market.items()],
        intro="Ask the network operator about a figure that looks wrong, and follow the answer here."
        if request.scope.is_supplier
        else "Suppliers' questions about their figures. Open a query to read it and reply.",
        verb="Reply to",
        action=reverse("queries:reply"),
    )


def _typed_reply(request: Request) -> str:
    """Return the reply that was just posted, or that was kept when the user's session ended."""
    return (request.POST if request.method == "POST" else unsent_text.kept_for(request)).get("text", "").strip()


@allow(roles.STAFF)
def reply_to_selection(request: Request) -> HttpResponse:
    scope, listing = request.scope, _queries(request)
    rows = selection.selected(listing).filter(state__in=UNANSWERED)
    if scope.role not in roles.ADMINS:
        rows = rows.filter(team=scope.role)
    if (unsent := _typed_reply(request)) and not rows.exists():
        why = (
            "Nothing was sent just now, because these queries were answered, closed or passed on after you opened "
            "the page. If you sent your reply twice, it was saved the first time."
        )
        back = ("Queries", selection.back_to("queries:list", request))
        context = {"title": "Reply to queries", "back": back, "unsent": unsent, "why_unsent": why}
        return render(request, "queries/replies_not_sent.html", context)
    posts = Post.unscoped.filter(query=OuterRef("pk"))
    rows = rows.annotate(
        last_post=Subquery(posts.order_by("-id").values("text")[:1]),
        post_count=Subquery(posts.values("query").annotate(count=Count("*")).values("count")),
    )
    is_to_several = rows.order_by().values("supplier_id").distinct().count() > 1

    def act(query: Any, data: dict[str, Any]) -> None:
        if is_to_several and _AN_MPRN.search(data["text"]):
            raise Refusal("Your reply contains an MPRN, and would go to several suppliers. Remove the MPRN.")
        threads.reply(query.pk, scope=scope, posts_seen=query.post_count, **data)

    return selection.act_on_each(
        request,
        rows,
        [*listing.columns[:3], Col("Messages", "post_count"), Col("Latest message", "last_post"), Col("State", _state)],
        SameReplyForm,
        act,
        list_name="queries:list",
        title="Reply to queries",
        intro="The same reply is added to each query below. "
        "To link a reply to a correction, open that query and reply there.",
        submit="Send the replies",
        done="Replies sent",
    )


@allow(roles.SUPPLIERS)
def new_query(request: Request, kind: str) -> HttpResponse:
    return _query_form(request, kind, request.GET.getlist("values"), reverse("queries:list"))


new_query.is_for = lambda scope, kind: kind in _topics_of(scope)  # type: ignore[attr-defined]


def query_selection(listing: Listing, topic_name: str, url_name: str) -> HttpResponse:
    """Show the form that queries a list's selected rows. The topic must be able to read their primary keys."""
    request = listing.request
    rows = (
        list(selection.selected(listing)[: threads.MOST_VALUES + 1])
        if isinstance(listing.filtered_rows, QuerySet)
        else []
    )
    back = selection.back_to(url_name, request)
    if not 0 < len(rows) <= threads.MOST_VALUES:
        too_many = f"A query can cover at most {threads.MOST_VALUES:,} rows. Narrow the list with the filters."
        messages.error(request, too_many if rows else "Tick the rows that you want to query first.")
        return redirect(back)
    read = topics.TOPICS[topic_name].read
    return _query_form(request, topic_name, (key for row in rows for key in read(key_of(row))), back)


def _query_form(request: Request, topic_name: str, lines: Iterable[str], back: str) -> HttpResponse:
    """Show the form that raises a query, with some values filled in."""
    topic = _topics_of(request.scope).get(topic_name)
    if topic is None:
        raise Http404

    def act(data: dict[str, Any]) -> HttpResponse:
        queries, left_out = threads.raise_query(topic, data["values"].splitlines(), data["text"], request.scope)
        for query in queries:
            messages.success(request, f"Query {query} has been sent to {query.get_team_display()}.")
        if left_out:
            count = counted(len(left_out), f"{topic.noun} was", f"{topic.noun}s were")
            messages.warning(
                request,
                f"{count} left out. {' '.join(left_out[:3])}",
            )
        return redirect("queries:query", queries[0].reference)

    return form_page(
        request,
        bound(QueryForm, request, topic=topic, initial={"values": "\n".join(lines)}),
        act,
        title=f"Query {topic.noun}s",
        intro=f"Your query goes to {topic.team.label}, with a copy of each {topic.noun}'s current figures.",
        submit="Send the query",
        cancel=back,
    )


def _values(request: Request, query: Query) -> Listing:
    values = QueriedValue.objects.visible_to(request.scope).filter(query=query).order_by("id")

    first = list(values[:PAGE_ROWS])

    def fact(place: int, name: str) -> Col:
        def of(value: QueriedValue) -> Any:
            text = value.facts[place][1]
            return Decimal(text) if re.fullmatch(r"-?\d+\.\d+", str(text)) else text

        return Col(name, of, unrounded=any(isinstance(of(value), Decimal) for value in first))

    noun = topics.TOPICS[query.topic].noun
    columns = [Col(noun.capitalize(), "label", link=lambda value: value.url)]
    columns += [fact(place, name) for place, (name, _) in enumerate(first[0].facts)]
    return Listing(request, f"Query {query}", values, columns, empty="")


def _reply_form(request: Request, query: Query, post_count: int) -> ReplyForm:
    """Return the reply form. If someone replied first, say so, and keep the text but not the out-of-date choices."""
    scope, initial = request.scope, {"posts_seen": post_count}
    form: ReplyForm = bound(ReplyForm, request, query=query, scope=scope, initial=initial)
    if form.is_bound:
        form.full_clean()
        try:
            threads.refuse_if_replied_first(query, form.cleaned_data.get("posts_seen"), _typed_reply(request), scope)
        except Refusal as refusal:
            if query.state != State.CLOSED:
                messages.warning(request, f"{refusal.message} Your text is still in the form below.")
            return ReplyForm(query=query, scope=scope, initial={**initial, "text": _typed_reply(request)})
    return form


@allow(roles.EVERYONE)
def query_page(request: Request, query_reference: str) -> HttpResponseBase:
    scope = request.scope
    query = get_object_or_404(Query.objects.visible_to(scope), reference=query_reference.upper())
    listing = _values(request, query)

    def act(data: dict[str, Any]) -> HttpResponse:
        now = threads.reply(query.pk, scope=scope, **data)
        messages.success(request, f"Your reply has been sent. Query {now} is {now.get_state_display().lower()}.")
        return redirect("queries:query", query.reference)

    if download := listing.download():
        return download
    posts = list(Post.objects.visible_to(scope).filter(query=query).order_by("id"))
    form, may_reply = _reply_form(request, query, len(posts)), bool(threads.states_open_to(scope, query))
    request.served.rows(posts)
    return form_page(
        request,
        form,
        act,
        "queries/query.html",
        title=f"Query {query}",
        back=("Queries", reverse("queries:list")),
        actions=offered(request, *topics.TOPICS[query.topic].actions(query)) if query.state != State.CLOSED else [],
        query=query,
        state=_state(query),
        listing=listing,
        posts=[(post, threads.author_shown(post, scope)) for post in posts],
        may_reply=may_reply,
        unsent="" if may_reply else _typed_reply(request),
        why_unsent=threads.why_closed(query),
    )
