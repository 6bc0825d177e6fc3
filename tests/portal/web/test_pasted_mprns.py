"""Pasting or uploading many MPRNs into a list or a report."""

import io
import re
from urllib.parse import urlencode

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html
from playwright.sync_api import expect

from portal.market import clock
from portal.service import web_server
from tests.exports.support import DAY, SMART, load_reads, reads, run
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import csv_rows, site
from tests.support.pages import listed, words

A, B, C, THEIRS, NOBODYS = range(10_000_000_001, 10_000_000_006)
LIST = "/register/meter-points/"


@pytest.fixture
def sites(market):
    ours = [site(mprn, "2025-01-01", **SMART, Energised="N") for mprn in (A, B, C)]
    market.sites(*ours, site(THEIRS, "2025-01-01", Supplier="S02"))


@pytest.fixture
def unpaid(market, sites):
    """A, B and C export while they are de-energised."""
    load_reads(market, [row for mprn in (A, B, C) for row in reads(clock.today() - DAY, mprn=mprn)])
    run(clock.today())


def paste(person, back=LIST, **form):
    return person.post(f"/register/many-mprns/?{urlencode({'back': back})}", form)


def workbook(*rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        f"MPRN\r\n{A}\r\n\r\n{C}\r\n{A}\r\n",
        f"{A}, {C}",
        f'"{A}";\'{C}',
        f"{A}.0\t{C}.0",
        "10 000 000 001 10 000 000 003",
        "10,000,000,001\n10,000,000,003",
    ],
)
def test_mprns_are_read_however_they_are_pasted(sites, people, text):
    url = paste(people.colleague, text=text).url
    assert listed(people.colleague, url) == [str(A), str(C)]
    assert "not valid" not in words(people.colleague.get(url))


@pytest.mark.parametrize(
    "content",
    [
        f"{A}\n{C}".encode(),
        f"{A},{C}".encode(),
        f"Our sites\n\nName;Grouped MPRN;mprn\nSeán;{B};{A}\nÁine;{B};{C}\n".encode("cp1252"),
        f"Account\tMPRN\r\n7\t{A}\r\n8\t{C}\r\n".encode("utf-16"),
        workbook(["Account", "MPRN"], [B, A], [1, None], [2, float(C)]),
    ],
    ids=["bare", "across", "titled", "utf-16", "xlsx"],
)
def test_a_file_gives_its_column_of_mprns(sites, people, content):
    url = paste(people.colleague, file=SimpleUploadedFile("sites", content)).url
    assert listed(people.colleague, url) == [str(A), str(C)]
    assert "not valid" not in words(people.colleague.get(url))


def test_mistyped_and_unknown_mprns_are_named_and_anothers_is_unknown(sites, people):
    url = paste(people.colleague, text=f"{A}\n1000000002\n{THEIRS}\n1.00E+10\n{NOBODYS}").url
    shown = words(people.colleague.get(url))
    assert "Entries that are not valid MPRNs: 2 Line 2: '1000000002' is not an MPRN" in shown
    assert "Line 4: '1.00E+10' is an MPRN that Excel has turned into scientific notation" in shown
    assert f"MPRNs not found among your sites, past or present: 2 {THEIRS}, {NOBODYS}" in shown
    assert listed(people.colleague, url) == [str(A)]


def test_nothing_usable_or_too_many_is_refused(people):
    assert "No MPRN was found" in words(paste(people.esbn, text="none"))
    assert "the limit is 5,000" in words(paste(people.esbn, text=" ".join(map(str, range(A, A + 5001)))))
    assert "The file is a PDF" in words(paste(people.esbn, file=SimpleUploadedFile("a.csv", b"%PDF-1.7")))


def test_a_list_that_is_not_ones_own_shows_nothing_and_says_why(sites, people):
    url = paste(people.colleague, text=str(A)).url
    assert "has expired or belongs to another user" in words(people.esbn.get(url))
    assert listed(people.esbn, url) == []


@pytest.mark.parametrize("back", ["https://example.org/", "//example.org/", "/nowhere/", ""])
def test_it_goes_back_only_to_the_portal(people, back):
    assert paste(people.esbn, back, text=str(A)).url.startswith(f"{LIST}?mprns=")


@pytest.mark.parametrize("box", [LIST, "/search/"])
def test_several_in_a_box_for_one_lead_to_the_box_for_many(sites, people, box):
    page = people.colleague.get(box, {"q": f"{A} {C}"}, follow=True)
    assert page.context["form"].initial["text"] == f"{A} {C}"


def submit(person, page, where, **typed):
    """Sends a page's search form as a browser would, and follows it."""
    (form,) = html.fromstring(person.get(page).content).xpath(f"//{where}//form[@role='search']")
    assert form.method == "POST"
    fields = {name: value or "" for name, value in form.fields.items()}
    return person.post(form.action, fields | typed, follow=True)


def test_a_posted_search_ends_at_a_short_url_with_the_lists_filters(sites, people):
    person, many = people.auditor, " ".join(map(str, range(A, A + 5000)))
    assert submit(person, "/", "header", q=str(A)).redirect_chain[-1][0] == f"{LIST}{A}/"
    assert listed(person, submit(person, LIST, "main", q=str(B)).redirect_chain[-1][0]) == [str(B)]
    moved = submit(person, f"{LIST}?supplier=S01", "main", q=many)
    ((url, _),) = moved.redirect_chain
    assert (len(url) < 300, moved.context["form"].initial["text"]) == (True, many)
    assert listed(person, person.post(url, {"text": many}).url) == [str(A), str(B), str(C)]
    assert "pasted too much text" in words(submit(person, LIST, "main", q=many * 4))
    for page, box in (("/operations/audit/", "words"), (LIST, "q")):
        refused = submit(person, page, "main", **{box: "words " * 500})
        assert (refused.redirect_chain, "its text is too long" in words(refused)) == ([(page, 302)], True)
    assert person.get(f"/search/?list={LIST}").url == LIST
    assert person.post("/search/?list=//example.org/", {"q": "ab"}).url == "/search/?q=ab"


def test_a_report_takes_them_with_its_other_filters(unpaid, people):
    url = paste(people.colleague, "/reports/unpaid/", text=f"{A} {C}").url
    assert listed(people.colleague, url) == [str(A), str(C)]
    assert listed(people.colleague, f"{url}&q={C}") == [str(C)]
    assert listed(people.colleague, f"{url}&q={B}") == []


def test_a_month_leads_to_its_sites_with_the_same_5000(market, people):
    market.sites(*(site(mprn, "2025-01-01", **SMART) for mprn in (A, B)))
    text = " ".join(map(str, [A, *range(C, C + 4999)]))
    page = people.colleague.get(paste(people.colleague, "/reports/export-by-month/?to=2025-01-31", text=text).url)
    (link,) = html.fromstring(page.content).xpath("//a[text()='2025-01']/@href")
    assert len(link) < web_server.limit_request_line
    assert listed(people.colleague, link) == [str(A)]


def test_the_api_takes_500_in_an_address_that_the_server_accepts(unpaid, people):
    mprns, path = [A, *range(C, C + 499)], "/api/v1/reports/unpaid/"
    url = f"{path}?{urlencode({'mprn': ','.join(map(str, mprns)), 'cursor': '1', 'from': '2025-01-01'})}"
    assert len(f"GET {url} HTTP/1.1") < web_server.limit_request_line
    answer = people.colleague.api.get(url).json()
    assert [row["mprn"] for row in answer["results"]] == [str(A), str(C)]
    assert answer["mprns_not_found"] == list(map(str, mprns[2:]))
    mistyped = people.colleague.api.get(path, {"mprn": f"{A},123"})
    assert (mistyped.status_code, "Entry 2: '123' is not an MPRN" in mistyped.text) == (400, True)


def test_an_analyst_pastes_500_mprns_into_a_report(browser_page, live_server, unpaid, people):
    page = browser_page
    act_as(page, people.colleague, live_server.url)
    follow(page, "Reports", "Unpaid export", "Paste many MPRNs")
    page.get_by_label("Paste MPRNs").fill("\n".join(map(str, [A, "1000000000Z", *range(C, C + 499)])))
    assert grave_faults(page) == []
    page.get_by_role("button", name="Show these MPRNs").click()
    for told in ("your 500 MPRNs", "Line 2: '1000000000Z' is not an MPRN", "past or present: 498"):
        expect(page.get_by_role("main")).to_contain_text(told)
    assert grave_faults(page) == []
    page.get_by_label("From").fill("2025-01-01")
    page.get_by_role("button", name="Show", exact=True).click()
    expect(page).to_have_url(re.compile("from=2025.*mprns="))
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert [row["MPRN"] for row in csv_rows(download.value.path().read_bytes())] == [str(A), str(C)]
