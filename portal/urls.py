from django.conf import settings
from django.urls import include, path

from portal.accounts import reference_admin
from portal.web import search, views

urlpatterns = [
    path("", views.home, name="home"),
    path("search/", search.search, name="search"),
    path("", include("portal.service.probes")),
    path("access-log/", include("portal.privacy.urls")),
    path("accounts/", include("portal.accounts.urls")),
    path("admin/", reference_admin.site.urls),
    path("api/", include("portal.api.urls")),
    path("cutover/", include("portal.cutover.urls")),
    path("files/", include("portal.delivery.urls")),
    path("loads/", include("portal.intake.urls")),
    path("notices/", include("portal.notices.urls")),
    path("operations/", include("portal.service.urls")),
    path("queries/", include("portal.queries.urls")),
    path("rates/", include("portal.rates.urls")),
    path("register/", include("portal.register.urls")),
    path("reports/", include("portal.reports.urls")),
    *(path(f"{app}/", include(f"{app}.urls")) for app in settings.PROCESS_APPS),
]

handler500 = "portal.api.errors.server_error"
