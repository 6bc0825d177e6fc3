from django.urls import path

from portal.service.views import audit, jobs, parameters, recovery, status
from portal.web import menu

app_name = "operations"
urlpatterns = [
    path("jobs/", jobs.job_list, name="jobs"),
    path("jobs/<int:job_id>/", jobs.job_page, name="job"),
    path("parameters/", parameters.parameter_list, name="parameters"),
    path("parameters/<str:name>/", parameters.parameter_page, name="parameter"),
    path("audit/", audit.audit_trail, name="audit"),
    path("recovery/", recovery.recovery, name="recovery"),
    path("status/", status.status, name="status"),
]

menu.add(
    "Operations",
    (20, "Jobs", "operations:jobs"),
    (40, "Audit trail", "operations:audit"),
    (50, "Service status", "operations:status"),
)
menu.add("Set-up", (20, "Parameters", "operations:parameters"))
