"""Django's admin site, which shows reference data to administrators, read-only.

It has no sign-in of its own, so the portal's applies. Changes come as loaded files or through a parameter's page.
"""

from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib import admin
from django.db.models import CharField
from django.urls import path

from portal.access import roles
from portal.access.routes import allow
from portal.access.scope import Scoped


class ReadOnlyAdmin(admin.ModelAdmin):
    actions = None
    list_display_links = None

    def __init__(self, model: Any, site: admin.AdminSite) -> None:
        super().__init__(model, site)
        fields = [field for field in model._meta.fields if not (field.is_relation or field.auto_created)]
        self.list_display = [field.name for field in fields]

    def get_search_fields(self, request: Any) -> list[str]:
        return [field.name for field in self.opts.fields if isinstance(field, CharField)]

    def get_queryset(self, request: Any) -> Any:
        rows = self.model.objects
        return rows.visible_to(request.scope) if issubclass(self.model, Scoped) else rows.all()

    def has_view_permission(self, request: Any, obj: Any = None) -> bool:
        return self.admin_site.has_permission(request)

    def _never(self, request: Any, obj: Any = None) -> bool:
        return False

    has_module_permission = has_view_permission
    has_add_permission = has_change_permission = has_delete_permission = _never


class ReferenceSite(admin.AdminSite):
    site_header = site_title = "Retail Market Portal"
    index_title = "Reference data"
    index_template = "accounts/reference_index.html"
    enable_nav_sidebar = False

    def has_permission(self, request: Any) -> bool:
        return request.scope.role in roles.ADMINS

    def get_urls(self) -> list[Any]:
        routes: list[tuple[str, Any, str]] = [("", self.index, "index"), ("jsi18n/", self.i18n_javascript, "jsi18n")]
        for model, table in self._registry.items():
            app, name = model._meta.app_label, model._meta.model_name
            routes.append((f"{app}/{name}/", table.changelist_view, f"{app}_{name}_changelist"))
        routes.append(("<str:app_label>/", self.app_index, "app_list"))
        guard = allow(roles.ADMINS, write=frozenset())
        return [path(route, guard(self.admin_view(view)), name=name) for route, view, name in routes]


site = ReferenceSite()
site.register([apps.get_model(label) for label in settings.REFERENCE_MODELS], ReadOnlyAdmin)
