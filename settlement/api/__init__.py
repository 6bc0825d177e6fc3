"""The API for approved runs, from their totals down to their sites."""

from django.urls import path

from settlement.api import days, runs, sites, units

_RUN = "settlement/runs/<int:run_id>"
_DAY = f"{_RUN}/suppliers/<slug:supplier_id>/<str:settlement_date>"

urlpatterns = [
    path("settlement/runs/", runs.RunList.as_view(), name="settlement-runs"),
    path(f"{_RUN}/", runs.RunDetail.as_view(), name="settlement-run"),
    path(f"{_RUN}/adjustments/", sites.AdjustmentList.as_view(), name="settlement-adjustments"),
    path(f"{_RUN}/differences/", sites.DifferenceList.as_view(), name="settlement-differences"),
    path("settlement/days/", days.DayList.as_view(), name="settlement-days"),
    path(f"{_DAY}/", days.DayDetail.as_view(), name="settlement-day"),
    path(f"{_DAY}/sites/", sites.SiteList.as_view(), name="settlement-sites"),
    path("settlement/units/", units.UnitList.as_view(), name="settlement-units"),
]
