from django.urls import path

from portal.delivery import views
from portal.web import menu

app_name = "delivery"
urlpatterns = [
    path("", views.files, name="files"),
    path("<int:file_id>/", views.download, name="download"),
    path("zip/", views.download_several, name="zip"),
    path("remove-overdue/", views.remove_overdue, name="remove-overdue"),
    path("formats/", views.message_formats, name="formats"),
    path("formats/test-pack.zip", views.download_test_pack, name="test-pack"),
    path("formats/<str:code>.xsd", views.message_schema, name="xsd"),
    path("formats/<str:code>.<str:ending>", views.message_sample, name="sample"),
]

menu.add("", (10, "Files", "delivery:files"))
