"""What the demo lacks for some pages to have anything to show: credentials, and work that is half done."""

import asyncssh
from django.core.files.uploadedfile import SimpleUploadedFile

from cssp.models import Invoice, Suspension
from exports import parameters
from portal.access.roles import Role
from portal.access.scope import SERVER
from portal.accounts import ssh_keys
from portal.accounts.models import User
from portal.intake.models import Load
from portal.market import clock
from portal.operations import jobs, parameter_changes
from portal.operations.models import Job
from unmetered.demo import EMPTY
from unmetered.models import CouncilList

LAMPS = b"Lamp,Watts,Switch regime\nLED,20,Dusk\nLED,20,Dusk\n,,Dusk\n"


def add(people):
    """Returns, for each person, the URLs to which this work has led them."""
    for person in people.values():
        person.token  # noqa: B018
        if person.user.role in (Role.SUPPLIER, Role.SUPPLIER_ADMIN):
            key = asyncssh.generate_private_key("ssh-ed25519").export_public_key().decode()
            ssh_keys.add(person.user, "Collector", key, SERVER)
    _hold_a_run(people["esbn"])
    parameter_changes.draft(parameters.CAPACITY_FACTOR, "10", clock.today() - 7 * clock.DAY, "An example", SERVER)
    leaver = User.objects.create_user("leaver", "leaver@example.org", role=Role.ESBN, is_active=False)
    colleague = f"/accounts/users/{people['supplier'].user.pk}/"
    return {
        "admin": [f"/accounts/users/{leaver.pk}/", f"{colleague}unlock/", f"{colleague}reset-authenticator/"],
        "esbn": [*_dry_run(people["esbn"]), *_loads()],
        "mrso": [f"/cssp/sites/{Suspension.unscoped.exclude(ceased_on=None)[0].mprn}/"],
        "nie": _council_lists(people["nie"]),
        "supplier": [
            *_checked_workbook(people["supplier"]),
            _copy(people["supplier"]),
            *(f"/cssp/invoices/{invoice.pk}/" for invoice in Invoice.unscoped.filter(supplier_id="S01")),
            "/cssp/suppliers/S01/password/",
        ],
    }


def _finished(response):
    """The page of the job that a post started, once the job is done."""
    assert response.status_code == 302, response.text
    jobs.take(Job.unscoped.latest("id").pk)
    return response.url


def _hold_a_run(esbn):
    """So small a demo has no failed feed, so end the wait for data, and hold whatever would be deemed."""
    for parameter, value in ((parameters.DATA_WAIT, "1"), (parameters.HOLD_DAYS, "0"), (parameters.HOLD_PERCENT, "0")):
        parameter.set(value, clock.today() - 7 * clock.DAY, SERVER)
    _finished(esbn.post("/exports/runs/new/"))


def _loads():
    """One in each state, one with rows set aside, and one that can be undone."""
    loads = Load.unscoped.filter(market="ROI").order_by("id")
    some = [*{load.state: load for load in loads}.values(), loads.filter(rows_set_aside__gt=0)[0]]
    return [*(f"/loads/{load.pk}/" for load in some), f"/loads/{loads.filter(kind='meter-points')[0].pk}/undo/"]


def _dry_run(esbn):
    day = clock.today() - 60 * clock.DAY
    return [_finished(esbn.post("/exports/runs/backfill/", {"first_day": day, "last_day": day}))]


def _copy(supplier):
    """One that leaves out an MPRN."""
    days = {"from": clock.today() - 7 * clock.DAY, "to": clock.today()}
    form = {"supplier": "S01", "file_format": "zip", "mprns": "10000100001 10999999990"}
    return _finished(supplier.post("/exports/copy/", form | days))


def _checked_workbook(supplier):
    sample = supplier.get("/cssp/suppliers/S01/sample.xlsx")
    return [_finished(supplier.post("/cssp/suppliers/S01/", {"file": SimpleUploadedFile("a.xlsx", sample.getvalue())}))]


def _council_lists(nie):
    """One that is applied, and one at its last step."""
    urls = []
    for is_applied in (True, False):
        form = {"mprn": EMPTY, "effective_from": clock.today(), "file": SimpleUploadedFile("lamps.csv", LAMPS)}
        nie.post("/unmetered/council-lists/upload/", form)
        url = f"/unmetered/council-lists/{CouncilList.unscoped.latest('id').pk}/"
        _finished(nie.post(f"{url}columns/", {"type": "Lamp", "wattage": "Watts", "regime": "Switch regime"}))
        nie.post(f"{url}regimes/", {"regime-0": "Continuous"})
        nie.post(f"{url}types/", {"code-0": "LED20", "watts-0": "22"})
        review = nie.post(f"{url}decisions/", {"leave-0": "on"}, follow=True)
        if is_applied:
            nie.post(f"{url}review/", {"fingerprint": review.context["plan"].fingerprint})
        urls.append(url)
    return [*urls, "/unmetered/corrections/leave/"]
