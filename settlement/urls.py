from django.urls import path

from portal.web import menu
from settlement.views import assignments, blocked, calendar, changed, figures, inputs, lines, runs, units

RUN = "runs/<int:run_id>"
SUPPLIER = f"{RUN}/suppliers/<slug:supplier_id>"
DAY = f"{SUPPLIER}/<str:settlement_date>"

app_name = "settlement"
urlpatterns = [
    path("calendar/", calendar.calendar, name="calendar"),
    path("calendar/blocked/<int:report_id>/", blocked.report, name="blocked"),
    path("calendar/blocked/<int:report_id>/dismiss/", blocked.dismiss, name="dismiss"),
    path("calendar/unissued/<str:settlement_date>/", blocked.unissued, name="unissued"),
    path("calendar/changed/", changed.changed_list, name="changed"),
    path("calendar/changed/draft/", changed.draft_changed, name="draft-changed"),
    path("runs/", runs.run_list, name="runs"),
    path("runs/new/", runs.new_run, name="new-run"),
    path(f"{RUN}/", figures.run_page, name="run"),
    path(f"{RUN}/approve/", runs.approve, name="approve"),
    path(f"{RUN}/discard/", runs.discard, name="discard"),
    path(f"{RUN}/profile.csv", runs.profile, name="profile"),
    path(f"{RUN}/adjustments/", lines.by_site, {"which": "adjustments"}, name="adjustments"),
    path(f"{RUN}/adjustments/<int:mprn>/", lines.by_day, {"which": "adjustments"}, name="site-adjustments"),
    path(f"{RUN}/differences/", lines.by_site, {"which": "differences"}, name="differences"),
    path(f"{RUN}/differences/<int:mprn>/", lines.by_day, {"which": "differences"}, name="site-differences"),
    path(f"{SUPPLIER}/", figures.supplier_page, name="supplier"),
    path(f"{DAY}/", figures.day_page, name="day"),
    path(f"{DAY}/sites/", figures.sites_page, name="sites"),
    path(f"{DAY}/<int:half_hour>/", figures.sites_page, name="interval"),
    path("loss-factors/", inputs.loss_factors, name="loss-factors"),
    path("import/", inputs.imports, name="imports"),
    path("units/", units.unit_list, name="units"),
    path("units/<slug:supplier_id>/", assignments.assignment_list, name="supplier-units"),
    path("units/<slug:supplier_id>/change/", assignments.change, name="change-unit"),
    path("units/<slug:supplier_id>/remove/", assignments.remove, name="remove-unit"),
    path("units/<slug:supplier_id>/nominate/", units.nominate, name="nominate"),
    path("units/<slug:supplier_id>/confirm/", units.confirm, name="confirm"),
    path("units/<slug:supplier_id>/decline/", units.decline, name="decline"),
]

menu.add(
    "Settlement",
    (10, "Settlement calendar", "settlement:calendar"),
    (20, "Settlement runs", "settlement:runs"),
    (50, "Supplier import", "settlement:imports"),
)
menu.add("Set-up", (30, "Supplier units", "settlement:units"), (31, "Loss factors", "settlement:loss-factors"))
