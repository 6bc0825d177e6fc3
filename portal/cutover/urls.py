from django.urls import path

from portal.cutover import views

app_name = "cutover"
urlpatterns = [
    path("", views.steps_page, name="steps"),
]
