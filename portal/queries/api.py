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
    team = serializers.ChoiceField(Team.choices, help_text="Whose queue it is in")
    state = serializers.ChoiceField(State.choices)
    raised_at = serializers.DateTimeField()
    target_date = serializers.DateField(help_text="By when staff mean to answer")


class QueryPostSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    author = serializers.SerializerMethodField()
    text = serializers.CharField()
    state = serializers.ChoiceField(State.choices, help_text="What it left the query as")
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
    corrections = QueryCorrectionSerializer(many=True, help_text="For staff: those that a reply can link to")


class QueriedValueSerializer(serializers.Serializer):
    key = serializers.CharField()
    facts = serializers.SerializerMethodField(help_text="As they stood when the query was raised, in words")

    @extend_schema_field(serializers.DictField(child=serializers.CharField(allow_blank=True)))
    def get_facts(self, value: QueriedValue) -> dict[str, str]:
        return dict(value.facts)


class NewQuerySerializer(serializers.Serializer):
    topic = serializers.ChoiceField([(name, topic.hint) for name, topic in topics.TOPICS.items()])
    values = serializers.ListField(child=serializers.CharField(), min_length=1, max_length=threads.MOST_VALUES)
    text = serializers.CharField(max_length=threads.LONGEST_TEXT)


class RaisedQueriesSerializer(serializers.Serializer):
    queries = QuerySerializer(many=True, help_text="One for each supplier ID that the values belong to")
    left_out = serializers.ListField(child=serializers.CharField(), help_text="Values in an unanswered query already")


class QueryReplySerializer(serializers.Serializer):
    text = serializers.CharField(max_length=threads.LONGEST_TEXT)
    state = serializers.ChoiceField(State.choices, required=False, help_text="A supplier's is `open` or `closed`")
    team = serializers.ChoiceField(Team.choices, required=False, help_text="For staff, to pass it on")
    correction = serializers.CharField(required=False, help_text="For staff: the `key` of one of its `corrections`")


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
    return Response(QueryThreadSerializer(instance, context={"scope": scope}).data)


class _QueryList(ApiView):
    access = Access(roles.EVERYONE, roles.SUPPLIERS)

    @extend_schema(
        operation_id="queries_list", summary="Queries", parameters=[_Filters], responses=page_of(QuerySerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        wanted = {name: value for name, value in query(request, _Filters).items() if name in ("state", "team")}
        return paged(request, Query.objects.visible_to(request.scope).filter(**wanted), QuerySerializer)

    @extend_schema(summary="Query some values", request=NewQuerySerializer, responses={201: RaisedQueriesSerializer})
    def post(self, request: ApiRequest) -> Response:
        """A repeat raises nothing: it is refused with the reference of the query that has the values."""
        body = _body(request, NewQuerySerializer)
        raised = threads.raise_query(topics.TOPICS[body["topic"]], body["values"], body["text"], request.scope)
        return Response(RaisedQueriesSerializer(raised).data, 201)


class _QueryDetail(ApiView):
    access = Access(roles.EVERYONE, roles.EVERYONE - roles.AUDITORS)

    @extend_schema(summary="A query and its thread", responses=QueryThreadSerializer)
    def get(self, request: ApiRequest, query_reference: str) -> Response:
        return _with_thread(request, query_reference)

    @extend_schema(
        operation_id="queries_reply",
        summary="Reply to a query",
        request=QueryReplySerializer,
        responses=QueryThreadSerializer,
    )
    def post(self, request: ApiRequest, query_reference: str) -> Response:
        """The same reply twice running is kept once."""
        instance = _get_query(request, query_reference)
        threads.reply(instance.pk, scope=request.scope, **_body(request, QueryReplySerializer))
        return _with_thread(request, query_reference)


class _QueriedValues(ApiView):
    access = Access(roles.EVERYONE, frozenset())

    @extend_schema(summary="A query's values", parameters=[PageQuery], responses=page_of(QueriedValueSerializer))
    def get(self, request: ApiRequest, query_reference: str) -> Response:
        values = QueriedValue.objects.visible_to(request.scope).filter(query=_get_query(request, query_reference))
        return paged(request, values, QueriedValueSerializer)


urlpatterns = [
    path("queries/", _QueryList.as_view(), name="queries"),
    path("queries/<slug:query_reference>/", _QueryDetail.as_view(), name="query"),
    path("queries/<slug:query_reference>/values/", _QueriedValues.as_view(), name="query-values"),
]
