"""Every page, as every role, on the demo's data."""

import re
from collections import defaultdict
from unittest import mock

import pytest
from django.db import connection, connections, transaction
from django.test import Client, override_settings
from django.test.utils import CaptureQueriesContext

from cssp.models import Suspension
from portal.access.roles import Role
from portal.access.routes import admits
from portal.accounts import password_links
from portal.accounts.models import User
from portal.delivery.models import IssuedFile
from portal.demo import market as demo
from portal.market import clock
from portal.operations import jobs
from portal.operations.models import Job
from portal.register.models import FactPeriod, Supplier
from tests.pages import access_checks, checks, rendering, touring, work_in_hand
from tests.pages.crawling import addresses, crawl, match, routes, visit
from tests.support import authenticator
from tests.support.browser import open_page
from tests.support.people import PASSWORD, signed_in

pytestmark = pytest.mark.django_db

RIVALS = {"rival": "S02", "ni-rival": "N02"}
NAMES = [*(name for name, _, _ in demo.LOGINS if name != "mrso-approver"), *RIVALS]
BRIEF = {"supplier-admin", "auditor", "admin"}
"""They open every page that they can, but see no rows that the others have not filtered and downloaded."""
NOT_VISITED = {
    "not pages": "health ready metrics admin:jsi18n",
    "only in a cut-over, which tests/portal/demo crawls": "exports:unmoved-days",
    "take only posts": "accounts:sign-out cssp:request-password settlement:dismiss unmetered:bill-month "
    "unmetered:preview delivery:zip api:file-acknowledge api:cssp-check api:cssp-confirm api:cssp-report "
    "api:cssp-send-reads api:cssp-submit api:council-list-withdraw api:copies api:rotate-token",
    "need an identity provider, as in tests/portal/accounts": "accounts:sso accounts:sso-callback accounts:link-sso",
    "show a secret that a post has just made": "accounts:token-secret accounts:new-recovery-codes accounts:user-link",
}
SHARED = {"code", "run_id", "name", "kind", "ending", "month"}
"""Arguments that name something which is nobody's alone."""


class Site:
    """The demo, its people, and what each of them finds."""

    def __init__(self):
        notes = demo.fill(sites=40, days=14)
        for name, supplier_id in RIVALS.items():
            User.objects.create_user(name, f"{name}@example.org", role=Role.SUPPLIER_ADMIN).suppliers.add(supplier_id)
        self.people = {name: signed_in(User.objects.get(username=name)) for name in NAMES}
        starts = defaultdict(list, work_in_hand.add(self.people))
        for mprn in re.findall(r"^  (\d{11})", "\n".join(notes), re.M):
            starts["ni-supplier" if mprn.startswith("81") else "supplier"].append(f"/register/meter-points/{mprn}/")
        for name in NAMES:
            starts[name] += [f"/search/?q={text}" for text in ("10", "81", "ex", "_0")]
        self.visits, self.all = {}, []
        for name in sorted(NAMES, key=lambda name: name in BRIEF):
            self.visits[name] = crawl(self.people[name], starts[name], self.all, is_brief=name in BRIEF)
            self.all += self.visits[name]
        self.public = _signing_in()
        self.all += self.public


def _signing_in():
    user, client = User.objects.create_user("newcomer", "newcomer@example.org", PASSWORD, role=Role.ESBN), Client()
    client.api = client
    visits = [visit(client, url) for url in ("/accounts/sign-in/", "/accounts/password/forgotten/", "/api/v1/schema/")]
    visits.append(visit(client, client.get(password_links.path_for(user), follow=True).request["PATH_INFO"]))
    with override_settings(DEMO=False):
        visits.append(visit(client, authenticator.give_password(client, "newcomer").url))
        authenticator.first_sign_in(client, "newcomer")
        visits.append(visit(client, "/accounts/me/recovery-codes/"))
        client.logout()
        visits.append(visit(client, authenticator.give_password(client, "newcomer").url))
    return visits


@pytest.fixture(scope="module")
def site(django_db_setup, django_db_blocker):
    """Made once, in a transaction that outlasts the tests' own."""
    with (
        django_db_blocker.unblock(),
        override_settings(DEMO=True),
        mock.patch.object(jobs, "send", return_value=True),
        transaction.atomic(),
    ):
        yield Site()
        transaction.set_rollback(True)


def test_every_route_is_visited_or_has_a_reason(site):
    visited = {made.route for made in site.all if made.status in (200, 302)}
    excused = {name for names in NOT_VISITED.values() for name in names.split()}
    assert not (wrong := (routes().keys() - visited) ^ excused), " ".join(sorted(wrong))


@pytest.mark.parametrize("name", NAMES)
def test_nobody_is_shown_a_link_or_button_that_fails_them(site, name):
    assert checks.dead_ends(site.people[name], site.visits[name]) == []


def test_every_list_downloads_with_the_same_rows_as_csv_and_xlsx(site):
    downloads = {(name, made.url): made for name in NAMES for made in site.visits[name] if "download=" in made.url}
    workbooks = [(name, url) for name, url in downloads if "download=xlsx" in url]
    assert len(workbooks) > 50
    for name, url in workbooks:
        as_xlsx, as_csv = (checks.rows_of(downloads[name, url.replace("=xlsx", kind)]) for kind in ("=xlsx", "=csv"))
        has_its_own_download = url == "/operations/audit/?download=xlsx"
        assert as_xlsx - has_its_own_download == as_csv > 0, url


def test_all_files_are_offered_as_a_zip_only_when_one_would_hold_them(site, monkeypatch):
    supplier = site.people["supplier"]
    count = IssuedFile.objects.visible_to(supplier.scope).count()
    for most, is_offered in ((count, True), (count - 1, False)):
        monkeypatch.setattr("portal.delivery.views.MAX_ZIPPED", most)
        assert ("Download all" in supplier.get("/files/").text) == is_offered


def test_the_readme_leads_to_yesterdays_344(site):
    name, step = touring.first_step()
    newcomer = touring.Newcomer(site.people[name])
    newcomer.follow(step)
    newcomer.choose_first()
    assert b'MessageTypeCode="344"' in newcomer.page.content
    assert f'ReadDate="{clock.today() - clock.DAY}"'.encode() in newcomer.page.content


@pytest.mark.parametrize(("name", "steps"), touring.tour())
def test_the_tour_can_be_followed(site, name, steps):
    newcomer = touring.Newcomer(signed_in(User.objects.get(username=name)))
    assert steps
    for step in steps:
        newcomer.follow(step)
        assert newcomer.page.url != "/", step


def test_every_list_that_is_searched_by_mprn_takes_many(site):
    lists = [
        made for made in site.all if made.is_page and made.tree.xpath("//label[@for='filter_q'][contains(., 'MPRN')]")
    ]
    assert len({made.route for made in lists}) > 25
    assert {made.route for made in lists if b"Paste many MPRNs" not in made.content} == set()


@pytest.mark.parametrize(
    ("name", "queue", "form"),
    [
        ("esbn", "/exports/queues/awaiting-a-meter/?cause=none", {"cause": "access"}),
        ("esbn", "/exports/forms/?state=waiting", {"decision": "process"}),
        ("esbn", "/exports/forms/?state=waiting", {"decision": "close", "note": "Withdrawn"}),
        ("esbn", "/exports/queues/register-reads/?state=held", {"decision": "reject", "reason": "Wrong"}),
        ("esbn", "/loads/set-aside/?from=2020-01-01", {"note": "Loaded again"}),
        ("mrso", "/cssp/cases/?state=open", {"action": "cease", "answer": "In error"}),
        ("mrso", "/cssp/reads/implausible/?from=2020-01-01", {"reason": "Checked on site"}),
        ("nie", "/unmetered/corrections/?q=81", {"reason": "Backdated"}),
    ],
)
def test_a_ticked_row_leaves_its_queue_and_the_filter_stays(site, name, queue, form):
    person = site.people[name]
    before = visit(person, queue).tree
    ticked, *others = before.xpath("//input[@name='id']/@value")
    url = f"{before.get_element_by_id('selection').action}?{queue.partition('?')[2]}&id={ticked}"
    hidden = {field.name: field.value for field in visit(person, url).tree.xpath("//main//input[@type='hidden']")}
    back = person.post(url, hidden | form).url
    if match(back).view_name == "operations:job":
        jobs.take(job_id := match(back).kwargs["job_id"])
        back = Job.unscoped.get(pk=job_id).link.removesuffix(f"&job={job_id}")
    assert back == queue
    after = visit(person, queue).tree.xpath("//input[@name='id']/@value")
    assert ticked not in after
    assert set(others) <= set(after)  # accepting a read can put another in doubt


def test_figures_in_tables_line_up_and_have_their_marks(site):
    as_typed = ("admin:", "intake:upload", "operations:parameters")  # raw rows, a file's examples, and mixed values
    pages = [made for made in site.all if made.is_page and not made.route.startswith(as_typed)]
    cells = {(made.route, cell) for made in pages for cell in made.tree.xpath("//td")}
    wrong = set()
    for route, cell in cells:
        text, is_number = cell.text_content().strip(), "number" in cell.get("class", "")
        is_figure = re.fullmatch(r"-?[€£]?(\d[\d,]*\.\d+|\d+(,\d{3})+)", text)
        if (is_figure and not is_number) or (is_number and re.search(r"(?<![.\d])\d{4}", text)):
            wrong.add((route, cell.get("data-label"), text))
    assert not wrong, sorted(wrong, key=str)


def test_mrso_is_not_asked_to_do_esbns_work(site):
    esbn, mrso = (checks.text_of(site.visits[name][0]) for name in ("esbn", "mrso"))
    assert ("NC6 or NC7 form" in esbn, "NC6 or NC7 form" in mrso) == (True, False)


@pytest.mark.browser
def test_every_page_is_accessible_and_fits_a_laptop_and_a_phone(site):
    by_size = sorted((made for made in site.all if made.is_page), key=lambda made: len(made.content))
    fullest = {made.route: made for made in by_size}
    with open_page(rendering.ORIGIN) as page:
        assert rendering.faults(page, list(fullest.values()), site.public) == []


def _one_url_a_route(site):
    found = {name: addresses(name, site.all)[:1] for name in routes()}
    assert [name for name, urls in found.items() if not urls] == []
    return [url for urls in found.values() for url in urls if not getattr(match(url).func, "is_public", False)]


def test_every_route_turns_away_those_it_does_not_name(site):
    stranger, people = Client(), [site.people[name] for name in NAMES if name not in RIVALS]
    for url in _one_url_a_route(site):
        view = match(url).func
        if hasattr(view, "cls"):
            assert stranger.get(url).status_code == 401, url
            turned_away = [person.api for person in people if not view.cls.access.admits(person.scope)]
        else:
            assert stranger.get(url).url.startswith("/accounts/sign-in/"), url
            turned_away = [person for person in people if not admits(view, person.scope)]
        assert {client.get(url).status_code for client in turned_away} <= {403}, url


def _marks_of_others(own_ids):
    """Finds the ID, name, unit or reference of any other supplier, or an MPRN that has never been one's own."""
    others = Supplier.unscoped.exclude(pk__in=own_ids)
    words = {word for row in others.values_list("id", "name", "supplier_unit") for word in row if word}
    own = FactPeriod.unscoped.filter(supplier_id__in=own_ids)
    mprns = set(FactPeriod.unscoped.values_list("mprn", flat=True)) - set(own.values_list("mprn", flat=True))
    return re.compile(rf"(?<![A-Za-z0-9+/])({'|'.join(map(re.escape, map(str, words | mprns)))})(?![A-Za-z0-9+])")


def _leaks(marks, made):
    """An answer may repeat what was asked."""
    found = {mark for mark in marks.findall(checks.text_of(made)) if mark not in made.url}
    if made.route in ("intake:upload", "intake:template"):
        return found - {"S01", "SU_400001"}  # the made-up example
    if made.route in ("cssp:submission", "api:cssp-rows"):
        return {mark for mark in found if not mark.isdecimal()}  # MPRNs that the supplier put in its own workbook
    return found


def _mprn_of(made):
    """A site that has changed supplier is open to both."""
    if "suspension_id" in made.arguments:
        return Suspension.unscoped.get(pk=made.arguments["suspension_id"]).mprn
    return made.arguments.get("mprn") or made.arguments.get("grouped_mprn")


def _ids_open_to(person):
    if person.scope.is_supplier:
        return person.scope.supplier_ids
    return set(Supplier.unscoped.filter(market__in=person.scope.markets).values_list("id", flat=True))


@pytest.mark.parametrize("name", ["supplier", "rival", "ni-supplier", "ni-rival", "esbn", "mrso", "nie"])
def test_nothing_shown_names_another_supplier_or_the_other_market(site, name):
    marks = _marks_of_others(_ids_open_to(site.people[name]))
    assert marks.search(checks.text_of(visit(site.people["admin"], "/register/suppliers/")))
    shown = {made.url: _leaks(marks, made) for made in site.visits[name]}
    assert {url: found for url, found in shown.items() if found} == {}


@pytest.mark.parametrize(
    ("name", "owner"),
    [
        ("rival", "supplier"),
        ("supplier", "rival"),
        ("ni-rival", "ni-supplier"),
        ("ni-supplier", "supplier"),
        ("nie", "esbn"),
        ("nie", "mrso"),
        ("esbn", "nie"),
        ("mrso", "nie"),
    ],
)
def test_the_urls_of_anothers_objects_are_refused(site, name, owner):
    person, marks = site.people[name], _marks_of_others(_ids_open_to(site.people[name]))
    theirs = [made for made in site.visits[owner] if made.arguments and made.status == 200]
    assert len(theirs) > 5
    opened = []
    for made in theirs:
        tried = visit(person, made.url)
        mprn = _mprn_of(made)
        is_shared = made.arguments.keys() <= SHARED or (mprn and not marks.search(str(mprn)))
        if tried.status not in (403, 404) and (not is_shared or _leaks(marks, tried)):
            opened.append(made.url)
    assert not opened, "\n".join(opened)


def test_every_mprn_that_is_shown_is_stated_and_none_for_a_supplier_that_never_had_it(site):
    faults = {}
    for name, person in site.people.items():
        faults |= access_checks.not_stated(person.scope, site.visits[name])
        if person.scope.is_supplier:
            faults |= access_checks.stated_but_anothers(person.scope, site.visits[name])
    assert len({made.route for made in site.all if made.stated}) > 100
    assert not faults, "\n".join(f"{place}: {what}" for place, what in faults.items())


def test_the_auditor_can_post_nothing_that_changes_data(site):
    auditor, obeyed = site.people["auditor"], []
    for url in _one_url_a_route(site):
        client = auditor.api if hasattr(match(url).func, "cls") else auditor
        with CaptureQueriesContext(connection) as queries:
            status = client.post(url).status_code
        assert not [query for query in queries if re.match("(INSERT|UPDATE|DELETE)(?!.*session)", query["sql"])], url
        if status not in (403, 405):
            obeyed.append(match(url).view_name)
    own_sign_in = ["accounts:change-password", "accounts:replace-app", "accounts:recovery-codes", "accounts:link-sso"]
    assert set(obeyed) == {*own_sign_in, "delivery:zip", "register:paste-mprns", "search"}


def test_no_api_call_is_a_server_error_and_every_answer_fits_the_schema(site, monkeypatch):
    pytest.importorskip("schemathesis", reason="schemathesis is not installed (requirements-dev.txt).")
    from tests.pages import fuzzing

    # So that the test's transaction outlasts a request.
    monkeypatch.setattr(connections["default"], "close_if_unusable_or_obsolete", lambda: None)
    faults = fuzzing.faults([site.people["supplier-admin"], site.people["admin"]])
    assert not faults, "\n\n".join(faults)
