"""The API for councils' lists: send a list with the command's options, check its state, and withdraw it."""

from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import path, reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.response import Response

from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiRequest, ApiView
from portal.api.pagination import PageQuery, page_of, paged
from portal.intake import uploads
from portal.intake.api import UploadQuery, sent_file
from portal.market.parties import MPRN_RANGES, NI
from unmetered import tasks
from unmetered.bills import reversals
from unmetered.council import choices, files, loader, plans
from unmetered.models import CouncilList
from unmetered.views.council import file_response


class CouncilListSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    mprn = serializers.CharField()
    effective_from = serializers.DateField()
    sender = serializers.CharField(source="actor")
    received_at = serializers.DateTimeField()
    sha256 = serializers.CharField()
    state = serializers.SerializerMethodField(help_text="`queued` until the list is processed")
    outcome = serializers.SerializerMethodField(help_text="For a list sent here: what was done, or why not")

    @extend_schema_field(serializers.CharField(help_text="queued, applied, not applied or withdrawn"))
    def get_state(self, council_list: CouncilList) -> str:
        return (
            "queued"
            if council_list.job and council_list.job.is_open and not council_list.applied_at
            else council_list.state.lower()
        )

    def get_outcome(self, council_list: CouncilList) -> str:
        return council_list.job.outcome if council_list.job else ""


class CouncilListQuery(UploadQuery):
    kind = None
    mprn = serializers.IntegerField(
        min_value=MPRN_RANGES[NI][0],
        max_value=MPRN_RANGES[NI][1],
        help_text="A Technical MPRN, or with `mprn_column` their Grouped MPRN",
    )
    effective_from = serializers.DateField()

    def get_fields(self) -> dict[str, Any]:
        meanings = {name: meaning for name, (_, meaning) in loader.COLUMN_OPTIONS.items()} | loader.MEANINGS
        fields = super().get_fields()
        for name, meaning in meanings.items():
            common: dict[str, Any] = {"required": False, "help_text": meaning}
            if name in loader.FLAGS:
                fields[name] = serializers.BooleanField(**common)
            elif name in ("map", "exclude"):
                fields[name] = serializers.ListField(child=serializers.CharField(max_length=400), **common)
            elif name == "repeats":
                fields[name] = serializers.ChoiceField(choices.REPEATS, **common)
            else:
                fields[name] = serializers.CharField(max_length=200, **common)
        return fields

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        """Reject unknown parameters, since a misspelt one would bill rows that were meant to be left out."""
        if unknown := sorted(self.initial_data.keys() - self.fields.keys()):
            raise serializers.ValidationError(dict.fromkeys(unknown, "This option is not recognised."))
        return attrs


class WithdrawalSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=reversals.LONGEST_REASON)


class _ListsView(ApiView):
    access = Access(roles.NI_READERS, roles.NIE, NI)

    def lists(self) -> QuerySet[CouncilList]:
        return CouncilList.objects.visible_to(self.request.scope).select_related("job")


class CouncilLists(_ListsView):
    @extend_schema(
        operation_id="unmetered_council_lists_list",
        summary="List councils' lists",
        parameters=[PageQuery],
        responses=page_of(CouncilListSerializer),
    )
    def get(self, request: ApiRequest) -> Response:
        return paged(request, self.lists().defer(*choices.CHOSEN, "changes", "totals"), CouncilListSerializer)

    @extend_schema(
        summary="Send a council's list",
        parameters=[CouncilListQuery],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses={202: CouncilListSerializer},
    )
    def post(self, request: ApiRequest) -> Response:
        """NIE staff send the file as the body, and poll the response's `Location` until the state is not `queued`.

        A list that lacks a choice or needs confirming is not applied. NIE staff are told, and complete it on its
        pages. It is safe to send a list again.
        """
        query = CouncilListQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        params = query.validated_data
        size, content = sent_file(request, params.get("sha256", ""))
        place = params["mprn"], params["effective_from"]
        received = files.unsaved(params["name"], uploads.whole(content, size), *place, request.scope.actor)
        with transaction.atomic():
            files.save(received)
            options = asdict(loader.LoadOptions.from_mapping(params))
            received.job = tasks.take_council_list.start(request.scope, list_id=received.pk, given=options)
            received.save(update_fields=["job"])
        location = reverse("api:council-list", args=[received.pk])
        return Response(CouncilListSerializer(received).data, 202, headers={"Location": location})


class CouncilListDetail(_ListsView):
    @extend_schema(summary="Get the outcome of a council's list", responses=CouncilListSerializer)
    def get(self, request: ApiRequest, list_id: int) -> Response:
        return Response(CouncilListSerializer(request.served.row(get_object_or_404(self.lists(), pk=list_id))).data)


class CouncilListContent(_ListsView):
    @extend_schema(
        summary="Download a council's original list",
        responses={(200, "application/octet-stream"): OpenApiResponse(OpenApiTypes.BINARY, "The file")},
    )
    def get(self, request: ApiRequest, list_id: int) -> HttpResponseBase:
        return file_response(get_object_or_404(self.lists(), pk=list_id), request.scope.actor, request)


class CouncilListWithdrawal(_ListsView):
    @extend_schema(summary="Withdraw a council's list", request=WithdrawalSerializer, responses=CouncilListSerializer)
    def post(self, request: ApiRequest, list_id: int) -> Response:
        """Return each inventory to what it would be if the list had never been applied."""
        council_list, withdrawal = get_object_or_404(self.lists(), pk=list_id), WithdrawalSerializer(data=request.data)
        withdrawal.is_valid(raise_exception=True)
        plans.withdraw(council_list, withdrawal.validated_data["reason"], request.scope.actor)
        return Response(CouncilListSerializer(council_list).data)


_LIST = "unmetered/council-lists/<int:list_id>"
urlpatterns = [
    path("unmetered/council-lists/", CouncilLists.as_view(), name="council-lists"),
    path(f"{_LIST}/", CouncilListDetail.as_view(), name="council-list"),
    path(f"{_LIST}/content/", CouncilListContent.as_view(), name="council-list-content"),
    path(f"{_LIST}/withdraw/", CouncilListWithdrawal.as_view(), name="council-list-withdraw"),
]
