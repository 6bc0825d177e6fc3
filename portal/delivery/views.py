from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count, Max, Min, Q
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import filesizeformat
from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.delivery import collection, formats, retention, sample_pack
from portal.delivery.models import CONTENT_TYPES, IssuedFile
from portal.delivery.parameters import RETENTION
from portal.delivery.publisher import TYPES
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.web import downloads
from portal.web.columns import Col
from portal.web.downloads import attachment
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

MAX_ZIPPED = 500


def _state(file: IssuedFile) -> Badge:
    if file.acknowledged_at:
        return Badge("Acknowledged", "good")
    return Badge("Collected") if file.collected_at else Badge("Not collected", "info")


def _files(request: Request) -> Listing:
    scope = request.scope
    recipients, in_roi = collection.recipients(scope), ROI in scope.markets
    states = {
        "new": ("Not collected", Q(collected_at=None)),
        "overdue": ("Overdue for collection", retention.is_overdue(timezone.now())),
        "collected": ("Collected", ~Q(collected_at=None)),
    }
    return Listing(
        request,
        "Files",
        collection.retained(scope).order_by("-id"),
        [
            Col("File", "name", link=lambda file: reverse("delivery:download", args=[file.pk])),
            Col("Recipient", "recipient", on_page=False),  # the name says it
            Col("Contents", lambda file: ": ".join(filter(None, [TYPES[file.type], file.description]))),
            Col("Issued", "issued_at", sort="id"),
            Col("Size", lambda file: filesizeformat(file.size), in_download=False, sort="size"),
            Col("Bytes", "size", on_page=False),
            Col("SHA-256", "sha256", on_page=False),
            Col("Collected", "collected_at", on_page=False),
            Col("Acknowledged", "acknowledged_at", on_page=False),
            Col("State", _state),
        ],
        empty="No files have been issued yet. "
        + ("Export files appear each morning, for the day before." if in_roi else "Bills appear early in each month."),
        search=["name", "description"],
        filters={
            "type": choice_filter("Type", "type", [(code, f"{code}: {title}") for code, title in TYPES.items()]),
            **({"recipient": choice_filter("Recipient", "recipient", recipients)} if len(recipients) > 1 else {}),
            **day_filters("dated", "Dated"),
            "state": case_filter("State", states),
        },
        selectable=True,
    )


@allow(roles.EVERYONE)
def files(request: Request) -> HttpResponseBase:
    return _files(request).response(
        "delivery/files.html",
        most=MAX_ZIPPED,
        days=RETENTION.on(clock.today()),
        may_remove=request.scope.role in roles.STAFF,
    )


def file_response(file: IssuedFile, scope: Scope, channel: str, request: HttpRequest) -> HttpResponseBase:
    """Return a file as a download, as the request's headers ask. It is collected once its last byte has gone."""
    response, part = downloads.serve_stored(request, file, file.name, file.content_type)
    if part is None:
        return response

    def ended(handed: int, is_whole: bool) -> None:
        if not is_whole:
            collection.record_break([file], scope, channel)
        if is_whole or "Content-Encoding" not in response:  # compressed bytes are no range of the file
            collection.record_parts(file, [part if is_whole else part[:handed]], scope, broke_off=not is_whole)

    collection.record_start([file], scope, channel, None if part == range(file.size) else part)
    downloads.when_ended(response, ended)
    return response


@allow(roles.EVERYONE)
def download(request: Request, file_id: int) -> HttpResponseBase:
    file = get_object_or_404(IssuedFile.objects.visible_to(request.scope), pk=file_id)
    if file.purged_at:
        context = {"title": "This file has been deleted", "file": file, "back": ("Files", reverse("delivery:files"))}
        return render(request, "delivery/purged.html", context, status=410)
    return file_response(file, request.scope, "web", request)


@allow(roles.EVERYONE, write=roles.EVERYONE)
def download_several(request: Request) -> HttpResponseBase:
    """Download the ticked files, or all that match the list's filters, as one zip."""
    if "all" in request.POST:
        chosen = list(_files(request).filtered_rows[: MAX_ZIPPED + 1])
    else:
        ids = {int(text) for text in request.POST.getlist("id") if text.isdecimal() and len(text) < 18}
        chosen = list(collection.retained(request.scope).filter(pk__in=ids).order_by("id"))
        if len(chosen) < len(ids):
            raise Http404
    if not 0 < len(chosen) <= MAX_ZIPPED:
        too_many = f"You can download up to {MAX_ZIPPED} files at a time. Use the filters to shorten the list."
        messages.error(request, too_many if chosen else "Tick the files that you want to download, and try again.")
        return redirect(f"{reverse('delivery:files')}?{request.GET.urlencode()}")

    def ended(handed: int, is_whole: bool) -> None:
        if is_whole:
            collection.record_whole(chosen, request.scope)
        else:  # a zip's index is at its end, so none of its files has arrived
            collection.record_break(chosen, request.scope, "web")

    collection.record_start(chosen, request.scope, "web")
    response = attachment(f"files-{clock.now():%Y%m%d-%H%M}.zip", collection.zipped(chosen), "application/zip")
    downloads.when_ended(response, ended)
    return response


class RemovalForm(forms.Form):
    reason = forms.CharField(
        max_length=1000,
        widget=forms.Textarea(attrs={"rows": 3}),
        help_text="The reason is recorded in the audit trail.",
    )
    last_id = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=2**63 - 1)
    """The latest file that the page showed, so that a file which has become overdue since is not removed unseen."""


@allow(roles.STAFF)
def remove_overdue(request: Request) -> HttpResponseBase:
    """Let staff give up on the overdue files that match the list's filters."""
    listing, back = _files(request), f"{reverse('delivery:files')}?{request.GET.urlencode()}"
    matching = collection.retained(request.scope).none() if listing.form.errors else listing.filtered_rows
    overdue = matching.filter(retention.is_overdue(timezone.now())).order_by()
    groups = overdue.values("recipient", "type").annotate(files=Count("*"), oldest=Min("dated"), last_id=Max("id"))
    rows = [group | {"title": TYPES[group["type"]]} for group in groups.order_by("recipient", "type")]

    def remove(data: dict[str, Any]) -> HttpResponse:
        chosen = overdue.filter(id__lte=data["last_id"])
        count = retention.remove_overdue(chosen, data["reason"], request.scope.actor, timezone.now())
        messages.success(request, f"Removed {counted(count, 'overdue file')}.")
        return redirect(back)

    return form_page(
        request,
        bound(RemovalForm, request, initial={"last_id": max((row["last_id"] for row in rows), default=0)}),
        remove,
        "delivery/remove_overdue.html",
        title="Remove overdue files",
        rows=rows,
        days=RETENTION.on(clock.today()),
        submit="Remove these files",
        danger=True,
        cancel=back,
    )


@allow(roles.EVERYONE)
def message_formats(request: Request) -> HttpResponseBase:
    with_schema = formats.message_codes()
    context = {
        "title": "Message formats",
        "formats": [(file, TYPES[code], code in with_schema) for code, file in sample_pack.examples().items()],
        "back": ("Files", reverse("delivery:files")),
    }
    return render(request, "delivery/formats.html", context)


@allow(roles.EVERYONE)
def message_schema(request: HttpRequest, code: str) -> HttpResponseBase:
    if code not in formats.message_codes():
        raise Http404
    return attachment(f"{code}.xsd", [formats.schema(code)], "application/xml")


@allow(roles.EVERYONE)
def message_sample(request: HttpRequest, code: str, ending: str = "") -> HttpResponseBase:
    """Download the sample of a type of file. Each type has one format, so the URL's `ending` chooses nothing."""
    if (file := sample_pack.examples().get(code)) is None:
        raise Http404
    return attachment(f"sample-{code}.{file.extension}", [file.content], CONTENT_TYPES[file.extension])


@allow(roles.EVERYONE)
def download_test_pack(request: HttpRequest) -> HttpResponseBase:
    content = sample_pack.zipped()
    return attachment("test-pack.zip", [content], CONTENT_TYPES["zip"], len(content))
