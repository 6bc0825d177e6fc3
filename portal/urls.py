from django.conf import settings
from django.urls import include, path

from portal.web import views

urlpatterns = [
    path("", views.home, name="home"),
    path("accounts/", include("portal.accounts.urls")),
    path("api/", include("portal.api.urls")),
    path("files/", include("portal.delivery.urls")),
    path("loads/", include("portal.intake.urls")),
    path("operations/", include("portal.operations.urls")),
    path("rates/", include("portal.rates.urls")),
    path("register/", include("portal.register.urls")),
    *(path(f"{app}/", include(f"{app}.urls")) for app in settings.PROCESS_APPS),
]
