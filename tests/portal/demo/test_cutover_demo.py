"""The demo of a market in mid-cut-over, as its users find it."""

import io

import pytest
from django.core.management import call_command

from portal.accounts.models import User
from portal.delivery.models import IssuedFile
from portal.demo import market as demo
from portal.operations import cutover
from tests.pages import checks
from tests.pages.crawling import crawl
from tests.support.market import csv_rows
from tests.support.people import signed_in

pytestmark = [pytest.mark.django_db, pytest.mark.web]


def command(*arguments):
    call_command(*arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


def test_its_pages_work_and_say_that_it_is_not_live_and_it_can_go_live():
    demo.fill_in_cutover(sites=20, days=10)
    earlier = []
    for name in ("admin", "nie", "supplier"):
        person = signed_in(User.objects.get(username=name))
        visits = crawl(person, earlier=earlier, is_brief=True)
        assert checks.dead_ends(person, visits) == []
        assert [made.url for made in visits if made.is_page and b"The portal is not live" not in made.content] == []
        earlier += visits
    assert {"cutover:steps", "cutover:comparison", "reports:cutover"} <= {made.route for made in earlier}
    assert not IssuedFile.unscoped.exists()

    differences = csv_rows(command("report", "cutover").encode())
    assert len({row["Process"] for row in differences}) == 2
    command("go_live", "--accept-differences", "--reason", "They were planted")
    assert cutover.current().differences == len(differences)
