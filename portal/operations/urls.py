from django.urls import path

from portal.operations.views import jobs

app_name = "operations"
urlpatterns = [
    path("jobs/", jobs.job_list, name="jobs"),
    path("jobs/<int:job_id>/", jobs.job_page, name="job"),
]
