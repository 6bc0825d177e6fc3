from django.urls import path

from portal.queries import views
from portal.web import menu

app_name = "queries"
urlpatterns = [
    path("", views.query_list, name="list"),
    path("reply/", views.reply_to_selection, name="reply"),
    path("new/<slug:kind>/", views.new_query, name="new"),
    path("<slug:query_reference>/", views.query_page, name="query"),
]

menu.add("", (35, "Queries", "queries:list"))
