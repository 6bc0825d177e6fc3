from django.urls import path

from exports.views import mec, meter_queues, queue_overview, read_queues, runs, samples, why

app_name = "exports"
urlpatterns = [
    path("why/", why.look_up, name="look-up"),
    path("why/<int:mprn>/<str:read_date>/", why.why, name="why"),
    path("forms/", mec.application_list, name="forms"),
    path("forms/new/", mec.record_application, name="record-form"),
    path("forms/<int:application_id>/", mec.application_page, name="form"),
    path("forms/<int:application_id>/process/", mec.process_application, name="process-form"),
    path("forms/<int:application_id>/close/", mec.close_application, name="close-form"),
    path("mec/<int:mprn>/change/", mec.change_mec, name="change-mec"),
    path("mec/<int:mprn>/generator-gone/", mec.generator_gone, name="generator-gone"),
    path("samples/", samples.sample_list, name="samples"),
    path("samples/new/", samples.draw_sample, name="draw-sample"),
    path("samples/<int:sample_id>/", samples.sample_page, name="sample"),
    path("samples/<int:sample_id>/population/", samples.sample_population, name="sample-population"),
    path("queues/", queue_overview.overview, name="queues"),
    path("queues/awaiting-a-meter/", meter_queues.awaiting_meter, name="awaiting-meter"),
    path("queues/awaiting-a-meter/<int:mprn>/", meter_queues.record_delay, name="record-delay"),
    path("queues/meter-removed/", meter_queues.meter_removed, name="meter-removed"),
    path("queues/awaiting-data/", read_queues.awaiting_data, name="awaiting-data"),
    path("queues/no-meter-point/", read_queues.no_meter_point, name="no-meter-point"),
    path("queues/no-mec/", read_queues.no_mec, name="no-mec"),
    path("queues/register-reads/", read_queues.doubted_reads, name="doubted-reads"),
    path("queues/register-reads/<int:mprn>/<str:read_date>/", read_queues.accept_read, name="accept-read"),
    path("queues/held/", runs.held_runs, name="held-runs"),
    path("queues/held/<int:run_id>/", runs.held_days, name="held-days"),
    path("queues/held/<int:run_id>/release/", runs.release, name="release"),
    path("runs/", runs.run_list, name="runs"),
    path("runs/new/", runs.start_run, name="start-run"),
    path("runs/backfill/", runs.start_backfill, name="start-backfill"),
    path("runs/backfill/<int:job_id>/", runs.confirm_backfill, name="confirm-backfill"),
    path("runs/<int:run_id>/", runs.run_page, name="run"),
]
