from django.urls import path

from portal.register.views import additions, meter_points, mprn_choice, site_changes, suppliers
from portal.web import menu

SITE = "meter-points/<int:mprn>"

app_name = "register"
urlpatterns = [
    path("meter-points/", meter_points.meter_point_list, name="meter-points"),
    path("meter-points/new/", additions.add_meter_point, name="add-meter-point"),
    path(f"{SITE}/", meter_points.meter_point, name="meter-point"),
    path(f"{SITE}/history/", meter_points.change_list, name="history"),
    path(f"{SITE}/non-participation/", site_changes.non_participation, name="change-non-participation"),
    path(f"{SITE}/eligibility/", site_changes.eligibility, name="change-eligibility"),
    path(f"{SITE}/meter/", site_changes.meter, name="change-meter"),
    path(f"{SITE}/energisation/", site_changes.energisation, name="change-energisation"),
    path(f"{SITE}/supplier/", site_changes.supplier, name="change-supplier"),
    path(f"{SITE}/supplier/cancel/", site_changes.cancel_supplier, name="cancel-supplier"),
    path("many-mprns/", mprn_choice.paste_mprns, name="paste-mprns"),
    path("sites-with-an-mec/", meter_points.mec_list, name="mec-list"),
    path("suppliers/", suppliers.supplier_list, name="suppliers"),
    path("suppliers/new/", additions.add_supplier, name="add-supplier"),
]

menu.add("", (20, "Meter points", "register:meter-points"))
menu.add("Set-up", (10, "Suppliers", "register:suppliers"))
menu.add("Exports", (20, "Sites with an MEC", "register:mec-list"))
