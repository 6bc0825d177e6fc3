from django.urls import path

from portal.reports import kinds, views
from portal.web import menu

app_name = "reports"
urlpatterns = [
    path("", views.index, name="index"),
    *(path(f"{name}/", views.page_of(kind), name=name) for name, kind in kinds.REPORTS.items()),
    *(
        path(f"{name}/query/", views.query_page_of(kind), name=f"{name}-query")
        for name, kind in kinds.REPORTS.items()
        if kind.topic
    ),
]

menu.add("", (25, "Reports", "reports:index"))
