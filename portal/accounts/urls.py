from django.contrib.auth import views
from django.urls import path

from portal.accounts.access import public

app_name = "accounts"
urlpatterns = [
    path("sign-in/", public(views.LoginView.as_view(template_name="accounts/sign_in.html")), name="sign-in"),
    path("sign-out/", public(views.LogoutView.as_view()), name="sign-out"),
]
