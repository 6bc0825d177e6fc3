from django.urls import path

from portal.rates import views

app_name = "rates"
urlpatterns = [path("", views.rate_list, name="list")]
