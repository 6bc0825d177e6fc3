"""The API for raising, reading and replying to queries."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView, query
from portal.api.pagination import PageQuery, page_of, paged
from portal.queries import threads, topics
from portal.queries.models import Post, QueriedValue, Query, State, Team


class QuerySerializer(serializers.Serializer):
    reference = serializers.CharField()
    supplier_id = serializers.CharField()
    topic = serializers.CharField()
    about = serializers.CharField()
    team = serializers.ChoiceField(Team.choices, help_text="The team that handles the query")
    state = serializers.ChoiceField(State.choices)
    raised_at = serializers.DateTimeField()
    target_date = serializers.DateField(help_text="The date by which staff aim to answer")


class QueryPostSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    author = serializers.SerializerMethodField()
    text = serializers.CharField()
    state = serializers.ChoiceField(State.choices, help_text="The query's state after this post")
    correction = serializers.CharField(allow_blank=True)
    correction_url = serializers.CharField(allow_blank=True, help_text="The path of the correction's page")

    def get_author(self, post: Post) -> str:
        return threads.author_shown(post, self.context["scope"])


class QueryCorrectionSerializer(serializers.Serializer):
    key = serializers.CharField()
    url = serializers.CharField()
    label = serializers.CharField()


class QueryThreadSerializer(QuerySerializer):
    thread = QueryPostSerializer(many=True)
    corrections = QueryCorrectionSerializer(many=True, help_text="For staff: the corrections that a reply can link to")


class QueriedValueSerializer(serializers.Serializer):
    key = serializers.CharField()
    facts = serializers.SerializerMethodField(help_text="The value's details when the query was raised, as text")

    @extend_schema_field(serializers.DictField(child=serializers.CharField(allow_blank=True)))
    def get_facts(self, value: QueriedValue) -> dict[str, str]:
        return dict(value.facts)


class NewQuerySerializer(serializers.Serializer):
    topic = serializers.ChoiceField([(name, topic.hint) for name, topic in topics.TOPICS.items()])
    values = serializers.ListField(child=serializers.CharField(), min_length=1, max_length=threads.MOST_VALUES)
    text = serializers.CharField(max_length=threads.LONGEST_TEXT)


class RaisedQueriesSerializer(serializers.Serializer):
    queries = QuerySerializer(many=True, help_text="One query for each supplier ID that the values belong to")
    left_out = serializers.ListField(
        child=serializers.CharField(),
        help_text="The values that were left out, because they are in another unanswered query",
    )


class QueryReplySerializer(serializers.Serializer):
    text = serializers.CharField(max_length=threads.LONGEST_TEXT)
    state = serializers.ChoiceField(
        State.choices,
        required=False,
        help_text="The state to leave the query in. Without it the state is kept, except that a supplier's reply to a "
        "`waiting` query makes it `open`. A supplier may send `open` or `closed`.",
    )
    team = serializers.ChoiceField(Team.choices, required=False, help_text="For staff: the team to pass the query to")
    correction = serializers.CharField(required=False, help_text="For staff: the `key` of one of its `corrections`")
    posts_seen = serializers.IntegerField(
        required=False,
        min_value=0,
        max_value=threads.MOST_POSTS_SEEN,
        help_text="The length of the `thread` that you read. The reply is refused if someone has replied since.",
    )


class _Filters(PageQuery):
    state = serializers.ChoiceField(State.choices, required=False)
    team = serializers.ChoiceField(Team.choices, required=False)


def _body(request: ApiRequest, shape: type[serializers.Serializer]) -> dict[str, Any]:
    body = shape(data=request.data)
    body.is_valid(raise_exception=True)
    return dict(body.validated_data)


def _get_query(request: ApiRequest, reference: str) -> Any:
    return get_object_or_404(Query.objects.visible_to(request.scope), reference=reference.upper())


def _with_thread(request: ApiRequest, reference: str) -> Response:
    instance, scope = _get_query(request, reference), request.scope
    instance.thread = Post.objects.visible_to(scope).filter(query=instance).order_by("id")
    request.served.rows([instance, *instance.thread])
    instance.corrections = list(threads.corrections(scope, instance).values())
    request.served.text(*(one.label for one in instance.corrections))
    return Response(QueryThreadSerializer(instance, context={"scope": scope}).data)


class _QueryList(ApiView):
    access = Access(roles.EVERYONE, roles.SUPPLIERS)

    @extend_schema(
        operation_id="queries_list", summary="List queries", parameters=[_Filters], responses=page_of(QuerySerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        wanted = {name: value for name, value in query(request, _Filters).items() if name in ("state", "team")}
        return paged(request, Query.objects.visible_to(request.scope).filter(**wanted), QuerySerializer)

    @extend_schema(summary="Raise a query", request=NewQuerySerializer, responses={201: RaisedQueriesSerializer})
    def post(self, request: ApiRequest) -> Response:
        """A repeated request is refused, with the reference of the query that already has the values."""
        body = _body(request, NewQuerySerializer)
        raised = threads.raise_query(topics.TOPICS[body["topic"]], body["values"], body["text"], request.scope)
        return Response(RaisedQueriesSerializer(raised).data, 201)


class _QueryDetail(ApiView):
    access = Access(roles.EVERYONE, roles.EVERYONE - roles.AUDITORS)

    @extend_schema(summary="Get a query and its thread", responses=QueryThreadSerializer)
    def get(self, request: ApiRequest, query_reference: str) -> Response:
        return _with_thread(request, query_reference)

    @extend_schema(
        operation_id="queries_reply",
        summary="Reply to a query",
        request=QueryReplySerializer,
        responses=QueryThreadSerializer,
    )
    def post(self, request: ApiRequest, query_reference: str) -> Response:
        """If the same reply is sent twice in a row, it is stored once."""
        instance = _get_query(request, query_reference)
        threads.reply(instance.pk, scope=request.scope, **_body(request, QueryReplySerializer))
        return _with_thread(request, query_reference)


class _QueriedValues(ApiView):
    access = Access(roles.EVERYONE, frozenset())

    @extend_schema(summary="List a query's values", parameters=[PageQuery], responses=page_of(QueriedValueSerializer))
    def get(self, request: ApiRequest, query_reference: str) -> Response:
        values = QueriedValue.objects.visible_to(request.scope).filter(query=_get_query(request, query_reference))
        return paged(request, values, QueriedValueSerializer)


urlpatterns = [
    path("queries/", _QueryList.as_view(), name="queries"),
    path("queries/<slug:query_reference>/", _QueryDetail.as_view(), name="query"),
    path("queries/<slug:query_reference>/values/", _QueriedValues.as_view(), name="query-values"),
]
