import hashlib

from django.core.management import call_command
from django.db import transaction

from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.store import blobs
from tests.pages import rendering
from tests.pages.crawling import visit
from tests.support.browser import act_as
from tests.support.market import csv_rows


def manifests(recipient):
    return list(IssuedFile.unscoped.filter(type="MANIFEST", recipient=recipient).order_by("id"))


def publish(*draft):
    with transaction.atomic():
        return publisher.publish([publisher.Draft(*draft)])[0]


def test_each_file_is_in_one_manifest_of_its_recipient_and_each_names_the_one_before(files):
    semo = publish("590", "SEMO", blobs.write(b"<net/>"))
    call_command("issue_manifests")
    call_command("issue_manifests")
    later = publish("301", "S01", blobs.write(b"<later/>"))
    call_command("issue_manifests")
    first, second = manifests("S01")
    assert [row["Name"] for row in csv_rows(first.read())] == [file.name for file in files[:3]]
    assert [(row["Name"], row["SHA-256"], row["Previous Manifest"]) for row in csv_rows(second.read())] == [
        (later.name, hashlib.sha256(b"<later/>").hexdigest(), first.name)
    ]
    for file in (files[3], files[4], semo):
        (only,) = manifests(file.recipient)
        assert (only.market, [row["Name"] for row in csv_rows(only.read())]) == (file.market, [file.name])
    assert manifests("N02") == []


def test_a_manifest_that_is_only_listed_again_hides_no_file(files):
    publish("MANIFEST", "S02", blobs.write(b"Name,SHA-256"), "", "csv")
    call_command("issue_manifests")
    assert files[3].name in manifests("S02")[1].read().decode()


def test_a_supplier_proves_in_a_browser_that_it_has_every_file(browser_page, live_server, people, files):
    call_command("issue_manifests")
    page = browser_page
    act_as(page, people.owner, live_server.url)

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        return started.value.path().read_bytes()

    page.goto("/")
    page.get_by_role("link", name="Files", exact=True).first.click()
    had = {file.name: hashlib.sha256(download(file.name)).hexdigest() for file in files[:3]}
    page.get_by_role("link", name="manifest", exact=True).click()
    assert {row["Name"]: row["SHA-256"] for row in csv_rows(download("MANIFEST_S01"))} == had
    shown = [visit(people.owner, url) for url in ("/files/?type=MANIFEST", "/files/formats/")]
    assert rendering.faults(page, shown) == []
