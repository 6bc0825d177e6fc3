from django.urls import URLPattern

app_name = "cssp"
urlpatterns: list[URLPattern] = []
