from django.urls import URLPattern

app_name = "unmetered"
urlpatterns: list[URLPattern] = []
