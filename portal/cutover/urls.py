from django.urls import path

from portal.cutover import views
from portal.cutover.comparison import views as comparison

app_name = "cutover"
urlpatterns = [
    path("", views.steps_page, name="steps"),
    path("comparison/", comparison.page, name="comparison"),
]
