"""deploy/nginx.conf in a real nginx, ahead of the portal or a stand-in for it."""

import http.client
import os
import re
import ssl
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlencode, urljoin

import pytest
from django.core.handlers.wsgi import WSGIHandler
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.db import transaction
from django.urls import reverse
from lxml import html

from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.intake import limits
from portal.operations.models import AuditEvent
from portal.register.mprn_lists import MOST_MPRNS
from portal.store import blobs
from tests.support.installations import eventually, unused_port
from tests.support.market import site
from tests.support.processes import ROOT
from tests.support.servers import certificate, running
from unmetered.council import files

CONF = (ROOT / "deploy/nginx.conf").read_text()


class Portal(BaseHTTPRequestHandler):
    def do_GET(self):
        if "crash" not in self.path:
            self.send_response(204)
            self.end_headers()

    def do_POST(self):
        self.server.uploads.append(self.path)
        self.rfile.read(int(self.headers["Content-Length"]))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def nginx(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Portal) as portal, ahead_of(portal, tmp_path) as ask:
        portal.uploads = []
        yield SimpleNamespace(ask=ask, uploads=portal.uploads)


@contextmanager
def ahead_of(portal, tmp_path):
    """Run a server with nginx in front of it, and give a function that sends nginx a request."""
    port, trust = unused_port(), ssl.create_default_context(cafile=certificate(tmp_path)[0])
    with ExitStack() as stack:
        conf = CONF
        for old, new in {
            "127.0.0.1:8000": f"127.0.0.1:{portal.server_port}",
            "listen 80;": f"listen 127.0.0.1:{unused_port()};",
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/market-portal": tmp_path,
            "/var/log/nginx": tmp_path,
        }.items():
            conf = conf.replace(old, str(new))
        spools = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        top = "daemon off; master_process off; pid pid; error_log error.log; events {}"
        (tmp_path / "conf").write_text(f"{top} http {{ access_log off; {spools} {conf} }}")
        threading.Thread(target=portal.serve_forever, args=[0.05], daemon=True).start()
        stack.callback(portal.shutdown)
        stack.enter_context(running(port, "nginx", "-p", tmp_path, "-c", "conf", "-e", "error.log"))

        def ask(method, path, body=None, **headers):
            client = http.client.HTTPSConnection("127.0.0.1", port, context=trust, timeout=60)
            stack.enter_context(closing(client))
            client.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            return client

        yield ask


@pytest.mark.installation
def test_four_uploads_at_once_leave_room_to_ask_after_them(nginx):
    for _ in range(4):
        nginx.ask("POST", "/api/v1/loads/?kind=suppliers", Content_Length=100).send(b"the start")
    eventually(lambda: len(nginx.uploads) == 4)
    assert nginx.ask("POST", "/loads/upload/suppliers/", Content_Length=100).getresponse().status == 429
    for path in ("/api/v1/loads/", "/api/v1/loads/1/", "/loads/upload/suppliers/"):
        assert nginx.ask("GET", path).getresponse().status == 204


@pytest.mark.installation
def test_a_file_at_its_limit_is_let_through_and_a_far_larger_is_refused_unread(nginx):
    for path, size in {
        reverse("api:loads"): limits.MAX_FILE_BYTES,
        reverse("intake:upload", args=["suppliers"]): limits.MAX_FILE_BYTES,
        reverse("api:council-lists"): files.MAX_BYTES,
        reverse("unmetered:upload-list"): files.MAX_BYTES,
        "/": 64 << 20,
    }.items():
        asked = (nginx.ask("POST", path, Content_Length=n, Expect="100-continue") for n in (size, size * 11 // 10))
        answers = []
        for client in asked:
            answers.append(client.sock.recv(12)[-3:])
            client.close()
        assert answers == [b"100", b"413"], path


@pytest.mark.installation
def test_no_log_holds_a_link_or_a_query(nginx, tmp_path):
    link = "/accounts/password/MQ/secret-crash/"
    assert nginx.ask("GET", link).getresponse().status == 502
    assert nginx.ask("GET", "/crash?q=secret", Referer=f"https://portal.example.ie{link}").getresponse().status == 502
    eventually(lambda: "GET /crash 502" in (tmp_path / "market-portal.log").read_text())
    assert not [log.name for log in tmp_path.glob("*.log") if "secret" in log.read_text()]


def test_a_browser_is_told_to_send_no_path_as_referrer(client):
    assert client.get("/health")["Referrer-Policy"] == "strict-origin"


def test_an_upload_may_wait_as_long_as_a_writer_waits_for_sqlite():
    waits = dict(re.findall(r"proxy_(read|send)_timeout (\d+)s", CONF))
    assert min(int(waits["read"]), int(waits["send"])) > 600


@pytest.mark.installation
@pytest.mark.slow
def test_a_download_that_breaks_off_beyond_nginx_is_not_collected(processes, people, settings, tmp_path):
    settings.ALLOWED_HOSTS = ["127.0.0.1"]
    content = os.urandom(32 << 20)  # more than the sockets between the portal and the client can hold
    with transaction.atomic():
        (file,) = publisher.publish([publisher.Draft("344", "S01", blobs.write(content))])
    cookie = "; ".join(f"{name}={morsel.value}" for name, morsel in people.owner.cookies.items())
    ways = {
        reverse("delivery:download", args=[file.pk]): {"Cookie": cookie},
        reverse("api:file-content", args=[file.pk]): {"Authorization": f"Bearer {people.owner.token}"},
    }
    broken = AuditEvent.unscoped.filter(action="Had a download break off")
    with ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as portal, ahead_of(portal, tmp_path) as ask:
        portal.set_app(WSGIHandler())
        for count, (path, headers) in enumerate(ways.items(), 1):
            client = ask("GET", path, **headers)
            with client.getresponse() as response:
                assert response.read(1000) == content[:1000]
                time.sleep(0.5)  # in which a buffering nginx would take the whole file
            client.close()
            eventually(lambda count=count: broken.count() == count)
            assert IssuedFile.unscoped.get().collected_at is None
        assert ask("GET", path, **headers).getresponse().read() == content
        eventually(lambda: IssuedFile.unscoped.get().collected_at)


@pytest.mark.installation
def test_any_number_of_mprns_can_be_pasted_into_a_search(transactional_db, market, people, settings, tmp_path):
    settings.ALLOWED_HOSTS, settings.CSRF_TRUSTED_ORIGINS = ["127.0.0.1", "testserver"], ["https://127.0.0.1"]
    first, sites = 10_000_000_001, reverse("register:meter-points")
    market.sites(site(first, "2025-01-01", Supplier="S01"))
    people.owner.get("/")  # for the CSRF cookie
    cookie = "; ".join(f"{name}={morsel.value}" for name, morsel in people.owner.cookies.items())
    headers = {"Origin": "https://127.0.0.1", "Content_Type": "application/x-www-form-urlencoded"}

    def browse(url, fields=None, cookie=cookie):
        response = ask("POST" if fields else "GET", url, fields and urlencode(fields), Cookie=cookie, **headers)
        response = response.getresponse()
        if response.status in (301, 302):
            return browse(response.headers["Location"], cookie=cookie)
        assert response.status == 200, url[:100]
        return html.fromstring(response.read(), base_url=url)

    def submit(page, where, **typed):
        (form,) = page.xpath(where)
        assert form.method == "POST"
        fields = {name: value or "" for name, value in form.fields.items()}
        return browse(urljoin(page.base_url, form.get("action", "")), fields | typed)

    def pasted(count):
        return ", ".join(map(str, range(first, first + count)))

    with ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as portal, ahead_of(portal, tmp_path) as ask:
        portal.set_app(WSGIHandler())
        for place, count in (("header", 400), ("header", MOST_MPRNS), ("main", 400), ("main", MOST_MPRNS)):
            box = submit(browse(sites), f"//{place}//form[@role='search']", q=pasted(count))
            shown = " ".join(submit(box, "//main//form").xpath("string(//main)").split())
            assert (f"your {count:,} MPRNs" in shown, str(first) in shown) == (True, True)
        longest = urlencode({"q": pasted(540)})  # a link that nginx only just accepts
        for path in (sites, "/search/", sites.rstrip("/")):
            assert browse(f"{path}?{longest}").xpath("//textarea")[0].value.strip() == pasted(540)
        assert browse(f"{sites}?{longest}", cookie="").xpath("//input[@name='next']/@value") == [sites]


@pytest.mark.parametrize("name", ["cssp:credit-note", "cssp:backing-data", "api:cssp-credit-note", "delivery:zip"])
def test_no_way_of_collecting_a_file_is_buffered(name):
    (unbuffered,) = re.findall(r"location ~ (\S+) {\s+proxy_buffering off;", CONF)
    assert re.match(unbuffered, reverse(name, args=[] if name == "delivery:zip" else [1]))
