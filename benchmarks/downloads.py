"""50 suppliers fetch their files, by the API and by SFTP at once, while the daily run issues the next day's.

Each client starts with the day before's files, and goes on until it has the run's too. There must be no error, no
wrong checksum and no file missed. A client gives up on an answer after a minute, as a real one would.
"""

import asyncio
import hashlib
import http.client
import json
import sys
import time
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import harness, nation, servers
from benchmarks.harness import Store
from benchmarks.servers import HOST
from portal.market import clock

with warnings.catch_warnings(action="ignore"):  # it speaks of DSA as it is imported
    import asyncssh

SUPPLIERS = [f"S{number:02d}" for number in range(1, 51)]
DAY = date(2025, 6, 10)
ANSWER_SECONDS, POLL_SECONDS, MOST_SECONDS = 60, 2, 1200


@dataclass
class Client:
    """One supplier's, on one channel."""

    supplier_id: str
    checksums: dict[str, str] = field(default_factory=dict)
    """Of what it received, by the file's name."""
    waits: list[tuple[float, float]] = field(default_factory=list)
    """When each download was asked for, and when it began to come."""
    errors: list[str] = field(default_factory=list)

    async def keep_fetching(self, fetch_new: Callable[[], Awaitable[None]], run: "asyncio.Task[Any]") -> None:
        """Nothing is tried twice, so that no error is hidden."""
        try:
            while not run.done():
                await fetch_new()
                await asyncio.sleep(POLL_SECONDS)
            await fetch_new()
        except (OSError, http.client.HTTPException, asyncssh.Error) as error:
            self.errors.append(f"{self.supplier_id}: {error!r}")


class ApiClient(Client):
    cursor = ""

    def fetch_new(self, port: int, token: str) -> None:
        def call(method: str, path: str, read: Callable[[Any], Any] = json.load) -> Any:
            with closing(http.client.HTTPConnection(HOST, port, timeout=ANSWER_SECONDS)) as server:
                server.request(method, path, headers={"Authorization": f"Bearer {token}", "X-Forwarded-Proto": "https"})
                answer = server.getresponse()
                if answer.status != 200:
                    raise http.client.HTTPException(f"{method} {path} answered {answer.status}")
                return read(answer)

        def receive(asked: float, answer: Any) -> str:
            self.waits.append((asked, time.monotonic()))
            return hashlib.file_digest(answer, "sha256").hexdigest()

        while (page := call("GET", f"/api/v1/files/{self.cursor}"))["results"]:
            for file in page["results"]:
                self.checksums[file["name"]] = call("GET", file["download"], partial(receive, time.monotonic()))
                call("POST", f"/api/v1/files/{file['id']}/acknowledge/")
            self.cursor = f"?cursor={page['cursor']}"


class SftpClient(Client):
    async def fetch_new(self, port: int, key: str, host_key: asyncssh.SSHKey) -> None:
        how = {"client_keys": [asyncssh.import_private_key(key)], "known_hosts": ([host_key], [], [])}
        alone = {"config": None, "agent_path": None, "login_timeout": ANSWER_SECONDS}
        async with (
            asyncssh.connect(HOST, port, username=self.supplier_id.lower(), **how, **alone) as connection,
            connection.start_sftp_client() as sftp,
        ):
            for name in sorted(set(await sftp.listdir(self.supplier_id)) - {".", "..", *self.checksums}):
                asked, digest = time.monotonic(), hashlib.sha256()
                async with await asyncio.wait_for(
                    sftp.open(f"{self.supplier_id}/{name}", "rb"), ANSWER_SECONDS
                ) as file:
                    self.waits.append((asked, time.monotonic()))
                    while piece := await asyncio.wait_for(file.read(1 << 20), ANSWER_SECONDS):
                        digest.update(piece)
                self.checksums[name] = digest.hexdigest()


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--ports", type=int, nargs=2, default=(0, 0), help="The web server's and SFTP's (default: any)")
    asked, passed = parser.parse_args(), True
    for name in asked.store:
        with harness.fresh_store(name) as store:
            seed(store, asked.sites)
            with serving(store, *map(servers.unused_port, asked.ports)) as ports:
                channels, run_ended, seconds = asyncio.run(during_a_run(store, *ports))
            issued = json.loads(store.module("downloads", "issued").output)
        print(f"{name}: {asked.sites:,} sites, run in {seconds:.1f} s")
        for channel, clients in channels.items():
            errors = [error for client in clients for error in client.errors]
            wrong = sum(len(issued[c.supplier_id].items() ^ c.checksums.items()) for c in clients)
            waits = [wait for client in clients for wait in client.waits]
            during, longest = sum(began < run_ended for _, began in waits), max((b - a for a, b in waits), default=0)
            is_right = not errors and not wrong and during > 0
            passed &= is_right
            print(
                f"  {channel}: {len(clients)} clients, {len(waits):,} downloads ({during:,} during the run), longest "
                f"wait {longest:.1f} s, {len(errors)} errors, {wrong} wrong or missed: {harness.verdict(is_right)}",
                *errors[:5],
                sep="\n    ",
            )
    sys.exit(not passed)


def seed(store: Store, sites: int) -> None:
    """Up to the moment before the second day's run."""
    files = {
        "suppliers": ["Supplier ID,Name", *(f"{one},Supplier {one}" for one in SUPPLIERS)],
        "meter-points": [
            "MPRN,Effective From,Supplier,DUoS Group,MEC,Meter",
            *(f"{nation.FIRST_MPRN + n},2023-01-01,{SUPPLIERS[n % len(SUPPLIERS)]},DG1,5,smart" for n in range(sites)),
        ],
    }
    for kind, lines in files.items():
        (path := store.folder / f"{kind}.csv").write_text("\n".join(lines))
        store.run("load", kind, path)
    for day in (DAY - clock.DAY, DAY):
        store.run("load", "meter-reads", nation.write_reads(store.folder / "reads.csv", sites, day))
    store.run("run_exports", "--date", DAY)
    store.module("downloads", "enrol", store.folder / "credentials.json")


@contextmanager
def serving(store: Store, web_port: int, sftp_port: int) -> Iterator[tuple[int, int]]:
    """With production's settings. The clients say what nginx would."""
    with ExitStack() as stack:
        for service, port in (("web", web_port), ("sftp", sftp_port)):
            command = [sys.executable, "manage.py", service, "--host", HOST, "--port", str(port)]
            server = servers.Server(
                command, store.folder / f"{service}.log", store.environment | {"PORTAL_PROXIES": "1"}
            )
            stack.callback(server.kill)
            server.start()
            servers.eventually(partial(servers.listens, port), f"the {service} server to start")
        yield web_port, sftp_port


async def during_a_run(store: Store, web_port: int, sftp_port: int) -> tuple[dict[str, list[Any]], float, float]:
    """The clients by their channel, when the run ended, and how long it took."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * len(SUPPLIERS) + 1))
    credentials = json.loads((store.folder / "credentials.json").read_text())
    host_key = asyncssh.read_private_key(store.folder / "data" / "sftp-host-key").convert_to_public()
    began, run = (
        time.monotonic(),
        asyncio.create_task(asyncio.to_thread(store.run, "run_exports", "--date", DAY + clock.DAY)),
    )
    channels: dict[str, list[Any]] = {"API": [], "SFTP": []}
    async with asyncio.timeout(MOST_SECONDS), asyncio.TaskGroup() as clients:
        for supplier_id, (token, key) in credentials.items():
            channels["API"].append(api := ApiClient(supplier_id))
            channels["SFTP"].append(sftp := SftpClient(supplier_id))
            clients.create_task(api.keep_fetching(partial(asyncio.to_thread, api.fetch_new, web_port, token), run))
            clients.create_task(sftp.keep_fetching(partial(sftp.fetch_new, sftp_port, key, host_key), run))
    seconds = (await run).seconds
    return channels, began + seconds, seconds


def enrol(path: str) -> None:
    """A user for each supplier, with a token and a key."""
    from portal.access.roles import Role
    from portal.accounts import ssh_keys, tokens
    from portal.accounts.models import User

    credentials = {}
    for supplier_id in SUPPLIERS:
        user = User.objects.create_user(supplier_id.lower(), f"{supplier_id}@example.org", role=Role.SUPPLIER_ADMIN)
        user.suppliers.add(supplier_id)
        key = asyncssh.generate_private_key("ssh-ed25519")
        ssh_keys.add(user, "Benchmark", key.export_public_key().decode(), user.scope)
        credentials[supplier_id] = [tokens.issue(user, "Benchmark", 1, user.scope), key.export_private_key().decode()]
    Path(path).write_text(json.dumps(credentials))


def issued() -> None:
    from portal.delivery.models import IssuedFile

    files = IssuedFile.unscoped.values_list("name", "sha256")
    print(json.dumps({supplier_id: dict(files.filter(recipient=supplier_id)) for supplier_id in SUPPLIERS}))


if __name__ == "__main__":
    if step := {"enrol": enrol, "issued": issued}.get("".join(sys.argv[1:2])):
        import django

        django.setup()
        step(*sys.argv[2:])
    else:
        main()
