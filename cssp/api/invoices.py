"""Invoices less their credit notes."""

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response

from cssp.api.base import CsspView
from cssp.models import CreditNote
from cssp.views import invoices
from portal.api.base import ApiRequest
from portal.api.paging import PageQuery, page_of, paged


class CsspCreditNoteSerializer(serializers.Serializer):
    number = serializers.CharField()
    issued_on = serializers.DateField()
    is_late = serializers.BooleanField()
    standing = serializers.DecimalField(15, 2)
    capacity = serializers.DecimalField(15, 2)
    vat = serializers.DecimalField(15, 2)
    total = serializers.DecimalField(15, 2)


class CsspInvoiceSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    number = serializers.CharField()
    supplier = serializers.CharField(source="supplier_id")
    due_date = serializers.DateField()
    total = serializers.DecimalField(15, 2, allow_null=True, help_text="In euro with VAT, where the operator gave it")
    earns_credit = serializers.BooleanField(source="earns", help_text="Whether it bills a day of a suspension")
    credit_note = CsspCreditNoteSerializer(allow_null=True)
    payable = serializers.DecimalField(15, 2, allow_null=True, help_text="The invoice less its credit note")


class InvoiceList(CsspView):
    @extend_schema(
        summary="DUoS invoices and their credit notes", parameters=[PageQuery], responses=page_of(CsspInvoiceSerializer)
    )
    def get(self, request: ApiRequest) -> Response:
        return paged(request, invoices.visible(request.scope), CsspInvoiceSerializer)


class DocumentView(CsspView):
    def document(self, invoice_id: int, ending: str) -> HttpResponseBase:
        note = get_object_or_404(CreditNote.objects.visible_to(self.request.scope), invoice=invoice_id)
        return invoices.document_response(note, ending, self.request.scope, "API", self.request)


class CreditNoteContent(DocumentView):
    @extend_schema(summary="Download a credit note", responses={(200, "application/pdf"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest, invoice_id: int) -> HttpResponseBase:
        return self.document(invoice_id, "pdf")


class BackingContent(DocumentView):
    @extend_schema(summary="Download a credit note's backing data", responses={(200, "text/csv"): OpenApiTypes.BINARY})
    def get(self, request: ApiRequest, invoice_id: int) -> HttpResponseBase:
        return self.document(invoice_id, "csv")
