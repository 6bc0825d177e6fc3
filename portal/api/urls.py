"""The routes under /api/v1/, gathered from the `urlpatterns` of each app's `api` module."""

from importlib.util import find_spec

from django.apps import apps
from django.conf import settings
from django.urls import include, path, re_path

from portal.api import errors, views
from portal.web import menu

_ours = (app.name for app in apps.get_app_configs() if app.name.split(".")[0] in ("portal", *settings.PROCESS_APPS))

app_name = "api"
urlpatterns = [
    path("v1/schema/", views.schema, name="schema"),
    path("v1/docs/", views.docs, name="docs"),
    *(path("v1/", include(f"{app}.api")) for app in _ours if find_spec(f"{app}.api")),
    re_path("", errors.no_such_endpoint),
]

menu.add("Access", (50, "API reference", "api:docs"))
