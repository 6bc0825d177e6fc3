from django.urls import path

from exports.views import why

app_name = "exports"
urlpatterns = [
    path("why/", why.look_up, name="look-up"),
    path("why/<int:mprn>/<str:read_date>/", why.why, name="why"),
]
