from django.urls import path

from portal.rates import views
from portal.web import menu

app_name = "rates"
urlpatterns = [path("", views.rate_list, name="list")]

menu.add("Set-up", (45, "DUoS rates", "rates:list"))
