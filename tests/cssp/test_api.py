from cssp.models import Invoice
from tests.cssp.support import A, B, opened, row
from tests.support.market import body

S01 = "/api/v1/cssp/suppliers/S01"


def test_a_system_checks_submits_and_collects_its_statuses(desk, people):
    desk.sites(A)
    api = people.owner.api
    assert api.get(f"{S01}/window/").json() == {
        "is_open": True,
        "shut_because": "",
        "opens_on": "2020-05-05",
        "file_name": "CSSP 200505 S01 First Supply.xlsx",
    }
    queued = api.post(f"{S01}/checks/", {"file": desk.upload([row(A), row(B)])})
    check = queued["Location"]
    assert (queued.status_code, queued.json()["state"]) == (202, "queued")
    assert api.post(f"{check}submit/").status_code == 400
    desk.market.work()
    assert api.get(check).json().items() >= {"state": "checked", "joined": 1, "failed": 1, "obstacles": []}.items()
    failed = api.get(f"{check}rows/").json()["results"][1]
    assert (failed["row"], failed["mprn"], failed["status"]) == (3, str(B), "#ERROR# MPRN is invalid")
    assert api.get("/api/v1/cssp/suspensions/").json()["results"] == []

    submission = api.post(f"{check}submit/")["Location"]
    desk.market.work()
    workbook = body(api.get(api.get(submission).json()["status_workbook"]))
    assert opened(workbook, desk.password())["F2"].value == "Processed"
    assert api.get(f"{S01}/window/").json()["opens_on"] == "2020-05-06"

    again = api.post(f"{S01}/submissions/", {"file": desk.upload([row(A)])})["Location"]
    assert desk.market.work().state == "refused"
    assert "already been processed" in api.get(again).json()["refusal"]
    assert len(api.get("/api/v1/cssp/submissions/").json()["results"]) == 3


def test_a_system_sends_reads_and_gets_each_answer(desk, people):
    desk.sites(A)
    api, read = people.owner.api, {"read_date": "2020-05-01", "reading": "12.5"}
    answers = api.post(f"{S01}/reads/", {"reads": [read | {"mprn": B}, read | {"mprn": A}]}, format="json").json()
    assert [(answer["mprn"], answer["accepted"]) for answer in answers] == [(B, False), (A, True)]
    assert b"MIM303R_CustomerReadRejection" in body(api.get(answers[0]["message"]))
    for reads in ([], [read | {"mprn": 5}], [read | {"mprn": A}] * 2):
        assert api.post(f"{S01}/reads/", {"reads": reads}, format="json").status_code == 400
    assert len(api.get("/api/v1/cssp/reads/").json()["results"]) == 2


def test_a_system_sees_its_own_sites_and_credits_and_no_one_elses(desk, people):
    desk.sites(A)
    submission = desk.submit([row(A)])
    desk.customer_read(A, "2020-05-01", 5)
    desk.at("2020-06-05").rates()
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-14"], total="500")
    api, other = people.owner.api, people.outsider.api
    assert api.get("/api/v1/cssp/invoices/").json()["results"][0]["credit_note"] is None
    desk.credit("INV1")
    (invoice,) = api.get("/api/v1/cssp/invoices/").json()["results"]
    assert (invoice["credit_note"]["total"], invoice["payable"]) == ("136.20", "363.80")
    (suspension,) = api.get(f"/api/v1/cssp/suspensions/?mprn={A}").json()["results"]
    report = f"/api/v1/cssp/suspensions/{suspension['id']}/report/"
    assert [client.post(report, {"reason": "Open"}, format="json").status_code for client in (other, api)] == [404, 201]

    documents = f"/api/v1/cssp/invoices/{Invoice.unscoped.get().pk}"
    file = f"/api/v1/cssp/submissions/{submission.pk}/"
    for path in (f"{S01}/window/", file, f"{file}rows/", f"{documents}/credit-note/", f"{documents}/backing-data/"):
        assert [client.get(path).status_code for client in (api, other, people.nie.api)] == [200, 404, 403]
    for name in ("submissions", "reads", "suspensions", "invoices"):
        assert other.get(f"/api/v1/cssp/{name}/").json()["results"] == []
    for path in (f"{S01}/checks/", f"{S01}/submissions/", f"{file}submit/"):
        assert [client.post(path).status_code for client in (other, people.auditor.api)] == [404, 403]
