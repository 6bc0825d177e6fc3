from django.urls import path

from portal.intake.views import decisions, loads, uploads
from portal.web import menu

app_name = "intake"
urlpatterns = [
    path("", loads.load_list, name="loads"),
    path("set-aside/", loads.set_aside, name="set-aside"),
    path("set-aside/deal-with/", loads.deal_with_files, name="deal-with"),
    path("upload/", uploads.choose_kind, name="kinds"),
    path("upload/<slug:kind>/", uploads.upload, name="upload"),
    path("upload/<slug:kind>/template.<slug:ending>", uploads.template, name="template"),
    path("<int:load_id>/", loads.load_page, name="load"),
    path("<int:load_id>/undo/", decisions.undo_page, name="undo"),
    path("<int:load_id>/original/", loads.original, name="original"),
    path("<int:load_id>/report.<slug:ending>", loads.report, name="report"),
]

menu.add(
    "Operations",
    (5, "Upload a file", "intake:kinds"),
    (10, "Loaded files", "intake:loads"),
    (15, "Rows set aside", "intake:set-aside"),
)
