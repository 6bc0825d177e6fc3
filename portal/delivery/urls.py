from django.urls import path

from portal.delivery import views

app_name = "delivery"
urlpatterns = [
    path("", views.files, name="files"),
    path("<int:file_id>/", views.download, name="download"),
    path("zip/", views.download_several, name="zip"),
]
