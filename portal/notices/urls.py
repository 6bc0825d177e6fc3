from django.urls import path

from portal.notices import views

app_name = "notices"
urlpatterns = [
    path("", views.notice_list, name="list"),
    path("past/", views.past_notice_list, name="past"),
    path("emails/", views.choose_emails, name="emails"),
]
