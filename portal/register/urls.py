from django.urls import path

from portal.register.views import adding, changing, meter_points, pasting, suppliers
from portal.web import menu

SITE = "meter-points/<int:mprn>"

app_name = "register"
urlpatterns = [
    path("meter-points/", meter_points.meter_point_list, name="meter-points"),
    path("meter-points/new/", adding.add_meter_point, name="add-meter-point"),
    path(f"{SITE}/", meter_points.meter_point, name="meter-point"),
    path(f"{SITE}/history/", meter_points.history, name="history"),
    path(f"{SITE}/non-participation/", changing.non_participation, name="change-non-participation"),
    path(f"{SITE}/eligibility/", changing.eligibility, name="change-eligibility"),
    path(f"{SITE}/meter/", changing.meter, name="change-meter"),
    path(f"{SITE}/energisation/", changing.energisation, name="change-energisation"),
    path(f"{SITE}/supplier/", changing.supplier, name="change-supplier"),
    path(f"{SITE}/supplier/cancel/", changing.cancel_supplier, name="cancel-supplier"),
    path("many-mprns/", pasting.paste_mprns, name="paste-mprns"),
    path("sites-with-an-mec/", meter_points.mec_list, name="mec-list"),
    path("suppliers/", suppliers.supplier_list, name="suppliers"),
    path("suppliers/new/", adding.add_supplier, name="add-supplier"),
]

menu.add("", (20, "Meter points", "register:meter-points"))
menu.add("Set-up", (10, "Suppliers", "register:suppliers"))
menu.add("Exports", (20, "Sites with an MEC", "register:mec-list"))
