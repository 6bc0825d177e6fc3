from django.urls import path

from portal.privacy import views

app_name = "privacy"
urlpatterns = [
    path("<int:mprn>/", views.log_page, name="log"),
    path("<int:mprn>/copy/", views.copy, name="copy"),
]
