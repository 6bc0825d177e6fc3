"""On SQLite, suppliers sign in and download by the web, the API and SFTP while a load holds the write lock.

The lock is held from here for a set time, whatever a real load's speed, and forms that must wait for it are posted
meanwhile. No step may take more than two seconds, and afterwards the audit trail must have each download once.
"""

import asyncio
import http.client
import json
import re
import sqlite3
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.cookies import SimpleCookie
from statistics import median
from typing import Any
from urllib.parse import urlencode

from benchmarks import downloads, harness, servers
from benchmarks.downloads import ApiClient, SftpClient, asyncssh
from benchmarks.harness import Store

MOST_SECONDS, PAUSE_SECONDS, FORMS = 2, 2, 20
PASSWORD = "a benchmark's password"
Waits = defaultdict[str, list[float]]


class Browser:
    def __init__(self, port: int) -> None:
        self.port, self.cookies = port, SimpleCookie()

    def ask(self, path: str, **form: str) -> tuple[int, str]:
        headers = {
            "X-Forwarded-Proto": "https",
            "Origin": f"https://{servers.HOST}:{self.port}",
            "Cookie": "; ".join(f"{name}={cookie.coded_value}" for name, cookie in self.cookies.items()),
            "Content-Type": "application/x-www-form-urlencoded",
            "X-CSRFToken": self.cookies["csrftoken"].value if form else "",
        }
        with closing(http.client.HTTPConnection(servers.HOST, self.port, timeout=600)) as server:
            server.request("POST" if form else "GET", path, urlencode(form) or None, headers)
            answer = server.getresponse()
            for cookie in answer.headers.get_all("Set-Cookie", []):
                self.cookies.load(cookie)
            return answer.status, answer.read().decode(errors="replace")

    def visit(self, username: str, code: str, waits: Waits, *, stay: bool = False) -> None:
        def step(name: str, status: int, path: str, **form: str) -> str:
            with timed(waits[name]):
                answered, text = self.ask(path, **form)
            if answered != status:
                raise SystemExit(f"{path} answered {username} with {answered}.")
            return text

        step("A page", 200, "/accounts/sign-in/")
        step("Password", 302, "/accounts/sign-in/", username=username, password=PASSWORD)
        step("Code", 302, "/accounts/sign-in/code/", code=code)
        if not stay:
            step("Download by the web", 200, re.findall(r"/files/\d+/", step("A page", 200, "/files/"))[0])
            step("Signing out", 302, "/accounts/sign-out/", now="yes")


@contextmanager
def timed(waits: list[float]) -> Iterator[None]:
    began = time.monotonic()
    yield
    waits.append(time.monotonic() - began)


async def during_a_load(store: Store, ports: tuple[int, int], suppliers: int, seconds: int) -> tuple[Waits, int, Any]:
    """The waits by step, how many files were downloaded, and the forms' statuses."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(suppliers + FORMS))
    credentials = json.loads((store.folder / "credentials.json").read_text())
    codes = json.loads(store.module("long_load", "enrol", suppliers + 1).output)
    host_key = asyncssh.read_private_key(store.folder / "data" / "sftp-host-key").convert_to_public()
    waits, fetched, (poster, posters_codes), sender = Waits(list), [], codes.popitem(), Browser(ports[0])
    sender.visit(poster.lower(), posters_codes[0], Waits(list), stay=True)

    async def use(supplier_id: str) -> None:
        token, key = credentials[supplier_id]
        for code in codes[supplier_id]:
            if time.monotonic() > ends:
                return
            await asyncio.to_thread(Browser(ports[0]).visit, supplier_id.lower(), code, waits)
            api, sftp = ApiClient(supplier_id), SftpClient(supplier_id)
            with timed(waits["API: list, download and acknowledge"]):
                await asyncio.to_thread(api.fetch_new, ports[0], token)
            with timed(waits["SFTP: sign in, list and download"]):
                await sftp.fetch_new(ports[1], key, host_key)
            fetched.append(1 + len(api.checksums) + len(sftp.checksums))
            await asyncio.sleep(PAUSE_SECONDS)

    async def post(number: int) -> int:
        await asyncio.sleep(seconds / 3)
        return (await asyncio.to_thread(sender.ask, "/accounts/tokens/new/", name=f"Token {number}", days="30"))[0]

    with closing(sqlite3.connect(store.folder / "data" / "portal.sqlite3")) as load:
        load.execute("BEGIN IMMEDIATE")
        ends, forms = time.monotonic() + seconds, asyncio.gather(*map(post, range(FORMS)))
        await asyncio.wait_for(asyncio.gather(*map(use, codes)), seconds + 60)
    return waits, sum(fetched), await forms


def main() -> None:
    parser = harness.options(__doc__, sites=500)
    parser.add_argument("--suppliers", type=int, default=4, choices=range(1, 50), metavar="1-49")
    parser.add_argument("--seconds", type=int, default=20)
    asked = parser.parse_args()
    with harness.fresh_store("sqlite") as store:
        downloads.seed(store, asked.sites)
        with downloads.serving(store, servers.unused_port(), servers.unused_port()) as ports:
            waits, fetched, forms = asyncio.run(during_a_load(store, ports, asked.suppliers, asked.seconds))
        recorded = int(store.module("long_load", "recorded").output)
    for step, seconds in waits.items():
        print(f"{step}: {len(seconds)} times, median {median(seconds):.2f} s, longest {max(seconds):.2f} s")
    print(f"Of {FORMS} forms, {forms.count(503)} were turned away and {forms.count(200)} waited and were done.")
    passed = max(map(max, waits.values())) <= MOST_SECONDS and recorded == fetched
    print(f"{fetched} downloads, {recorded} in the audit trail: {harness.verdict(passed)}")
    sys.exit(not passed)


def enrol(count: str) -> None:
    """Gives the first suppliers' users a password and an app, and prints their recovery codes."""
    from django_otp.oath import totp

    from portal.accounts import second_factor
    from portal.accounts.models import User

    codes = {}
    for user in User.objects.order_by("username")[: int(count)]:
        user.set_password(PASSWORD)
        user.save()
        key = second_factor.new_key()
        codes[user.username.upper()] = second_factor.set_up(user, key, f"{totp(bytes.fromhex(key)):06d}")
    print(json.dumps(codes))


def recorded() -> None:
    from portal.operations.models import AuditEvent
    from portal.service.tasks import apply_put_off_writes

    apply_put_off_writes()
    print(AuditEvent.unscoped.filter(action="Downloaded a file").count())


if __name__ == "__main__":
    if step := {"enrol": enrol, "recorded": recorded}.get("".join(sys.argv[1:2])):
        import django

        django.setup()
        step(*sys.argv[2:])
    else:
        main()
