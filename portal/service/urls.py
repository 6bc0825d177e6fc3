from django.urls import path

from portal.service.views import audit, jobs, parameters, recovery, status
from portal.web import menu

app_name = "operations"
urlpatterns = [
    path("jobs/", jobs.job_list, name="jobs"),
    path("jobs/<int:job_id>/", jobs.job_page, name="job"),
    path("parameters/", parameters.parameter_list, name="parameters"),
    path("parameters/<str:name>/", parameters.parameter_page, name="parameter"),
    path("payment-parameters/", parameters.payment_parameter_list, name="parameters-of-payment"),
    path("payment-parameters/<int:change_id>/", parameters.change_page, name="parameter-change"),
    path("payment-parameters/<int:change_id>/approve/", parameters.approve_change, name="approve-parameter-change"),
    path("payment-parameters/<int:change_id>/discard/", parameters.discard_change, name="discard-parameter-change"),
    path("audit/", audit.audit_trail, name="audit"),
    path("recovery/", recovery.recovery, name="recovery"),
    path("status/", status.status, name="status"),
    path("status/<str:name>/", status.pause_or_resume, name="pause"),
]

menu.add(
    "Operations",
    (20, "Jobs", "operations:jobs"),
    (40, "Audit trail", "operations:audit"),
    (50, "Service status", "operations:status"),
)
menu.add(
    "Set-up",
    (20, "Parameters", "operations:parameters"),
    (21, "Payment parameters", "operations:parameters-of-payment"),
)
