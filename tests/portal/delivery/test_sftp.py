"""The `sftp` command as a real process, with OpenSSH's client and asyncssh's."""

import asyncio
import random
import re
import shutil
import subprocess

import asyncssh
import pytest
from django.db import connections, transaction

from portal.access.scope import SERVER
from portal.accounts import ssh_keys, users
from portal.delivery import publisher
from portal.delivery.models import DownloadedRange, IssuedFile
from portal.operations.models import AuditEvent
from portal.store import blobs
from tests.support.authenticator import shown
from tests.support.installations import eventually
from tests.support.market import body

LARGE = random.Random(1).randbytes(3_000_000).hex().encode()


class Service:
    """The running server. Clients trust only the host key that the portal's page shows."""

    def __init__(self, processes, people, folder):
        self.processes, self.people, self.folder = processes, people, folder
        self.start()

    def start(self):
        self.process = self.processes.start("sftp", "--host", "127.0.0.1", "--port", 0)
        line = self.process.stdout.readline() or self.process.stderr.read()
        self.port, self.fingerprint = re.search(r"port (\d+), with the host key (\S+)", line).groups()
        page = self.people.owner.get("/accounts/keys/")
        assert self.fingerprint.encode() in page.content
        (self.folder / "known").write_text(shown(page, "known-host") + "\n")

    def add_key(self, name, kind="ssh-ed25519"):
        key = asyncssh.generate_private_key(kind)
        (self.folder / name).touch(0o600)
        key.write_private_key(self.folder / name)
        return ssh_keys.add(getattr(self.people, name).user, "Test", key.export_public_key().decode(), SERVER)

    def openssh(self, name, *commands, only=()):
        options = [f"UserKnownHostsFile={self.folder}/known", "StrictHostKeyChecking=yes", "IdentityAgent=none", *only]
        arguments = ["sftp", "-F", "none", "-b", "-", "-P", self.port, "-i", name, *(f"-o{one}" for one in options)]
        script = "\n".join(commands)
        return subprocess.run(
            [*arguments, f"{name}@127.0.0.1"], input=script, cwd=self.folder, capture_output=True, text=True, timeout=60
        )

    def connect(self, name, key=None, **only):
        trust = {"known_hosts": str(self.folder / "known"), "client_keys": [self.folder / (key or name)]}
        alone = {"agent_path": None, "config": None}
        return asyncssh.connect("127.0.0.1", int(self.port), username=name, **alone, **trust, **only)

    def stop(self):
        self.process.terminate()
        done = self.processes.finish(self.process)
        assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture
def service(processes, people, files, tmp_path):
    with transaction.atomic():
        files += publisher.publish([publisher.Draft("344", "S01", blobs.write(LARGE))])
    return Service(processes, people, tmp_path)


async def in_thread(function, *arguments):
    def call():
        try:
            return function(*arguments)
        finally:
            connections.close_all()

    return await asyncio.to_thread(call)


@pytest.mark.installation
@pytest.mark.skipif(not shutil.which("sftp"), reason="OpenSSH's sftp is not on the PATH.")
def test_openssh_gets_the_same_bytes_as_the_web_and_the_api_and_can_resume(service, people, files, tmp_path):
    for name, positions in [("owner", [0, 1, 2, 5]), ("outsider", [3]), ("agent", [0, 1, 2, 3, 5]), ("nie", [4])]:
        service.add_key(name)
        person, folder = getattr(people, name), tmp_path / f"got-{name}"
        done = service.openssh(name, f"get -R / {folder}")
        assert done.returncode == 0, done.stderr
        by_sftp = {path.name: path.read_bytes() for path in folder.glob("*/*")}
        listed = person.api.get("/api/v1/files/").json()["results"]
        by_api = {file["name"]: body(person.api.get(file["download"])) for file in listed}
        by_web = {file.name: body(got) for file in files if (got := person.get(f"/files/{file.pk}/")).streaming}
        assert by_sftp == by_api == by_web == {files[n].name: files[n].read() for n in positions}
        recorded = AuditEvent.unscoped.filter(actor=name, action="Downloaded a file", detail="By SFTP")
        assert sorted(recorded.values_list("subject", flat=True)) == sorted(by_sftp)
    assert [file.name for file in IssuedFile.unscoped.filter(collected_at=None)] == [files[4].name]

    (tmp_path / "part").write_bytes(LARGE[:1_234_567])
    assert service.openssh("owner", f"reget S01/{files[5].name} part").returncode == 0
    assert (tmp_path / "part").read_bytes() == LARGE
    assert "Permission denied" in service.openssh("owner", "put part S01/new.xml").stderr

    trust = [f"-oUserKnownHostsFile={tmp_path}/known", "-oIdentityAgent=none", "-oBatchMode=yes"]
    scp = ["scp", "-s", "-F", "none", "-P", service.port, "-i", "owner", *trust]
    for name, status in ((files[5].name, 0), ("absent.xml", 1)):
        done = subprocess.run([*scp, f"owner@127.0.0.1:S01/{name}", "copy"], cwd=tmp_path, timeout=60)
        assert (done.returncode, (tmp_path / "copy").read_bytes() == LARGE) == (status, True)

    fingerprint = service.fingerprint
    service.stop()
    service.start()
    assert service.fingerprint == fingerprint


@pytest.mark.installation
@pytest.mark.skipif(not shutil.which("sftp"), reason="OpenSSH's sftp is not on the PATH.")
def test_sha1_is_neither_offered_nor_accepted(processes, people, settings, tmp_path, request):
    settings.SFTP_HOST_KEY.write_bytes(asyncssh.generate_private_key("ssh-rsa").export_private_key())
    request.addfinalizer(settings.SFTP_HOST_KEY.unlink)
    service = Service(processes, people, tmp_path)
    service.add_key("owner", "ssh-rsa")
    done = service.openssh("owner", "ls", only=["LogLevel=DEBUG2"])
    assert done.returncode == 0, done.stderr
    proposal = done.stderr.partition("peer server KEXINIT proposal")[2].partition("compression ctos")[0]
    offered = re.split(r"[\s,]+", f"{proposal} {re.search('server-sig-algs=<(.+)>', done.stderr)[1]}")
    assert {"curve25519-sha256", "hmac-sha2-256", "rsa-sha2-512", "ssh-ed25519"} <= set(offered)
    assert [name for name in offered if name.endswith(("ssh-rsa", "ssh-dss")) or "sha1" in name] == []
    for only, answer in {
        ("KexAlgorithms=diffie-hellman-group14-sha1",): "no matching key exchange method",
        ("Ciphers=aes128-ctr", "MACs=hmac-sha1,hmac-sha1-etm@openssh.com"): "no matching MAC",
        ("HostKeyAlgorithms=ssh-rsa",): "no matching host key type",
        ("PubkeyAcceptedAlgorithms=ssh-rsa",): "Permission denied",
    }.items():
        assert answer in service.openssh("owner", "ls", only=only).stderr

    async def sign_with_sha1():  # as an old client does, whatever the server offers
        await service.connect("owner", signature_algs=["ssh-rsa"])

    with pytest.raises(asyncssh.PermissionDenied):
        asyncio.run(sign_with_sha1())


def test_a_client_can_read_its_own_files_in_any_order_and_do_nothing_else(service, files, tmp_path):
    for name in ("owner", "outsider"):
        service.add_key(name)
    with transaction.atomic():
        publisher.publish([publisher.Draft("301", "S01", blobs.write(b""))] * 1100)
    own, local = f"/S01/{files[5].name}", str(tmp_path / "known")

    async def use():
        with pytest.raises(asyncssh.PermissionDenied):
            await service.connect("owner", key="outsider")
        async with service.connect("owner") as connection, connection.start_sftp_client() as sftp:
            assert sorted(await sftp.listdir("/../..")) == [".", "..", "S01"]
            assert len(set(await sftp.listdir("S01"))) == 2 + 4 + 1100
            await sftp.get(own, tmp_path / "copy")
            async with sftp.open(own, "rb") as file:
                for offset in (5_000_000, 17, 5_999_990, 2_000_000, 7_000_000):
                    assert await file.read(1000, offset) == LARGE[offset : offset + 1000]
                with pytest.raises(asyncssh.SFTPPermissionDenied):
                    await file.write(b"x", 0)
            for path in ("/S02", f"/S01/../S02/{files[3].name}", f"/S01/{files[3].name}", local, b"/S01/\xff\0"):
                with pytest.raises(asyncssh.SFTPNoSuchFile):
                    await sftp.stat(path)
            for change, *arguments in [
                (sftp.open, own, "r+b"),
                (sftp.remove, local),
                (sftp.rename, local, f"{local}2"),
                (sftp.mkdir, f"{local}3"),
                (sftp.symlink, local, f"{local}4"),
                (sftp.chmod, local, 0o600),
            ]:
                with pytest.raises(asyncssh.SFTPPermissionDenied):
                    await change(*arguments)
            with pytest.raises(asyncssh.ChannelOpenError):
                await connection.run("true")

    asyncio.run(use())
    service.stop()
    assert (tmp_path / "copy").read_bytes() == LARGE
    assert AuditEvent.unscoped.filter(action="Downloaded a file").count() == 2
    assert IssuedFile.unscoped.exclude(collected_at=None).get() == files[5]
    assert ssh_keys.in_force().exclude(last_used_at=None).get().user.username == "owner"
    assert AuditEvent.unscoped.get(action="Failed to sign in").actor == "owner"
    assert AuditEvent.unscoped.get(action="Signed in").detail == "From 127.0.0.1, by SFTP"


def test_a_file_is_collected_only_once_every_byte_has_been_sent(service, files):
    service.add_key("owner")
    path = f"/S01/{files[5].name}"

    def collected():
        return list(IssuedFile.unscoped.exclude(collected_at=None))

    def broken():
        return AuditEvent.unscoped.filter(action="Had a download break off").count()

    async def fetch(start, size, hang_up=False):
        async with service.connect("owner") as connection:
            file = await (await connection.start_sftp_client()).open(path, "rb")
            assert await file.read(size, start) == LARGE[start : start + size]
            connection.abort() if hang_up else await file.close()

    asyncio.run(fetch(0, 1000))
    assert collected() == []
    asyncio.run(fetch(1000, len(LARGE), hang_up=True))
    eventually(broken)
    eventually(lambda: DownloadedRange.objects.count() > 1)
    assert collected() == []
    asyncio.run(fetch(5_000_000, 1_000_000))
    assert (collected(), broken()) == ([files[5]], 1)
    service.stop()


def test_open_connections_end_with_their_user_key_or_reach(service, people, files):
    keys = {name: service.add_key(name) for name in ("colleague", "owner", "agent", "outsider")}
    endings = {
        "colleague": (users.remove, people.colleague.user, SERVER),
        "owner": (ssh_keys.revoke, keys["owner"], SERVER),
        "agent": (users.change, people.agent.user, users.Details("a@example.org", "supplier", ["S02"]), SERVER),
    }

    async def use():
        async with service.connect("outsider") as bystander:
            for name, ending in endings.items():
                connection = await service.connect(name)
                sftp = await connection.start_sftp_client()
                assert await (await sftp.open(f"/S01/{files[5].name}", "rb")).read(10) == LARGE[:10]
                await in_thread(*ending)
                with pytest.raises((asyncssh.Error, OSError)):
                    await sftp.open(f"/S01/{files[0].name}")
                await asyncio.wait_for(connection.wait_closed(), 30)
            assert await (await bystander.start_sftp_client()).exists(f"/S02/{files[3].name}")
        for name in ("colleague", "owner"):
            with pytest.raises(asyncssh.PermissionDenied):
                await service.connect(name)

    asyncio.run(use())
    taken = service.processes.run("sftp", "--host", "127.0.0.1", "--port", service.port)
    assert (taken.returncode, "cannot be used for SFTP" in taken.stderr) == (1, True)
