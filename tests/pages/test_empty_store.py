"""The pages of a store that has only just been made."""

import pytest
from lxml import html

from portal.access.roles import SUPPLIERS, Role
from portal.accounts.models import User
from tests.pages import checks
from tests.pages.crawling import crawl
from tests.support.market import Market, site
from tests.support.pages import words
from tests.support.people import signed_in

_UNEXPLAINED = (
    "//form[@method='post'][not(@role='search')]"
    "//div[select[not(option[@value != ''])]][not(p[contains(., 'There is none yet')])]"
    " | //p[starts-with(., 'Nothing matches')]"
)
"""A choice with nothing to choose, or a list that blames its filters for having nothing."""


def _person(role):
    return signed_in(User.objects.create_user("first", "first@example.org", role=role))


@pytest.mark.web
@pytest.mark.parametrize("role", [role for role in Role if role not in SUPPLIERS])
def test_staff_meet_no_dead_end_or_bare_table(db, role):
    _check(_person(role))


@pytest.mark.parametrize("name", ["colleague", "owner", "ni_owner"])
def test_a_new_supplier_meets_no_dead_end_or_bare_table(people, name):
    _check(getattr(people, name))


@pytest.mark.web
def test_the_first_administrator_is_told_what_to_do_until_it_is_done(db, tmp_path):
    admin = _person(Role.ADMIN)

    def to_do():
        return html.fromstring(admin.get("/").content).xpath("//li[span='To do']/a/@href")

    assert to_do() == ["/loads/upload/suppliers/", "/loads/upload/meter-points/", "/accounts/users/invite/"]
    assert "All clear" not in words(admin.get("/"))
    Market(tmp_path).sites(site(10000000001, "2025-01-01", Supplier="S01"))
    assert to_do() == ["/accounts/users/invite/"]
    User.objects.create_user("second", "second@example.org", role=Role.ESBN)
    assert "Set up the portal" not in words(admin.get("/"))


@pytest.mark.web
@pytest.mark.parametrize(
    "url", ["/register/suppliers/", "/register/meter-points/", "/cssp/suppliers/", "/settlement/units/"]
)
def test_an_empty_list_that_asks_for_a_file_links_to_its_upload(db, url):
    assert html.fromstring(_person(Role.ADMIN).get(url).content).xpath(
        "//main//a[starts-with(@href, '/loads/upload/')]"
    )


@pytest.mark.web
def test_the_status_page_is_not_green_while_nothing_runs(db):
    page = html.fromstring(_person(Role.ADMIN).get("/operations/status/").content)
    assert page.xpath("//main/p[contains(@class, 'notice')]/@class") == ["notice warning"]


def _check(person):
    visits = crawl(person)
    assert checks.dead_ends(person, visits) == []
    assert [made.url for made in visits if made.is_page and made.tree.xpath("//main//table[not(.//td)]")] == []
    assert [made.url for made in visits if made.is_page and made.tree.xpath(_UNEXPLAINED)] == []
