from django.urls import path

from portal.reports import kinds, views

app_name = "reports"
urlpatterns = [
    path("", views.index, name="index"),
    *(path(f"{name}/", views.page_of(kind), name=name) for name, kind in kinds.declared().items()),
]
