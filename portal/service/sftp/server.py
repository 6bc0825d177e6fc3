"""The SSH server, which authenticates clients by key and disconnects those whose access has ended."""

import asyncio
import logging
import signal
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import asyncssh
from django.conf import settings
from django.db import Error
from django.utils import timezone

from portal import environment
from portal.accounts import ssh_keys
from portal.delivery.models import SftpService
from portal.refusal import Refusal
from portal.service.sftp import queries
from portal.service.sftp.filesystem import IssuedFilesServer

log = logging.getLogger(__name__)

MAX_CONNECTIONS_A_USER = 32
SIGN_IN_SECONDS = 30
RECHECK_SECONDS = 0.5
_RSA_WITH_SHA1 = b"ssh-rsa"

Connections = dict[asyncssh.SSHServerConnection, queries.Caller]


def host_key() -> asyncssh.SSHKey:
    path = settings.SFTP_HOST_KEY
    text = environment.kept(path, lambda: asyncssh.generate_private_key("ssh-ed25519").export_private_key().decode())
    try:
        return asyncssh.import_private_key(f"{text}\n")
    except ValueError:
        raise Refusal(f"The SFTP host key {path} is damaged or has a passphrase. Restore it from a back-up.") from None


class SFTPAuthenticator(asyncssh.SSHServer):
    """The handler of one connection. It offers public-key sign-in and SFTP, and no password, shell or forwarding."""

    def __init__(self, signed_in: Connections) -> None:
        self.signed_in = signed_in
        self.username = ""
        self.offered: dict[str, queries.Caller] = {}

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self.connection, self.address = conn, (conn.get_extra_info("peername") or ["an unknown address"])[0]

    def begin_auth(self, username: str) -> bool:
        self.username = username
        return True

    def public_key_auth_supported(self) -> bool:
        return True

    async def validate_public_key(self, username: str, key: asyncssh.SSHKey) -> bool:
        """Return whether a key is in force. asyncssh then checks the signature, and calls `auth_completed`."""
        key.all_sig_algorithms = key.all_sig_algorithms - {_RSA_WITH_SHA1}  # for a client that ignores our offer
        caller = await queries.read(queries.caller, username, key.get_fingerprint())
        if caller:
            self.offered[username] = caller
        return caller is not None

    def auth_completed(self) -> None:
        caller, self.username = self.offered[self.connection.get_extra_info("username")], ""
        if sum(other.scope.actor == caller.scope.actor for other in self.signed_in.values()) >= MAX_CONNECTIONS_A_USER:
            reason = f"You already have {MAX_CONNECTIONS_A_USER} connections open, which is the limit. Close one first."
            self.connection.disconnect(asyncssh.DISC_TOO_MANY_CONNECTIONS, reason)
            return
        self.connection.set_extra_info(caller=caller, downloads=set())
        self.signed_in[self.connection] = caller
        _record(ssh_keys.record_sign_in, caller.key_id, caller.scope.actor, self.address, timezone.now())

    def connection_lost(self, exc: Exception | None) -> None:
        self.signed_in.pop(self.connection, None)
        if self.username:
            _record(queries.record_failure, self.username, self.address)


_recording: set[asyncio.Task[None]] = set()


def _record(change: Callable[..., None], *arguments: Any) -> None:
    """Start a write without waiting for it. The set keeps the task alive, since the loop holds it only weakly."""
    task = asyncio.create_task(queries.write(change, *arguments))
    _recording.add(task)
    task.add_done_callback(_recording.discard)


async def _cut_off_the_revoked(signed_in: Connections) -> None:
    if not (checked := dict(signed_in)):
        return
    try:
        unchanged = await queries.read(queries.unchanged, set(checked.values()))
    except Error as error:  # nothing new can be opened meanwhile, since that needs the store too
        log.warning("SFTP connections could not be checked: %s", error)
        return
    for connection, caller in checked.items():
        if caller not in unchanged:
            connection.abort()


def _publish(key: asyncssh.SSHKey, port: int) -> None:
    """Store the service's address and host key for the pages, which another machine may serve."""
    address = urlsplit(f"//{settings.SFTP_ADDRESS}")
    host = address.hostname or urlsplit(settings.PORTAL_URL).hostname
    fields = {
        "host": "127.0.0.1" if host == "localhost" else host,
        "port": address.port or port,
        "public_key": " ".join(key.export_public_key().decode().split()[:2]),
        "fingerprint": key.get_fingerprint(),
    }
    if not SftpService.objects.filter(**fields).exists():
        SftpService.objects.update_or_create(pk=1, defaults=fields)


async def serve(host: str, port: int, started: Callable[[int, str], None]) -> None:
    """Serve until SIGTERM or Ctrl-C. `started` is called with the port and the host key's fingerprint."""
    key, signed_in, stop = host_key(), Connections(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    (pair,) = asyncssh.load_keypairs([key])  # an operator may have put an RSA key in place of the portal's own
    pair.host_key_algorithms = [name for name in pair.host_key_algorithms if name != _RSA_WITH_SHA1]
    try:
        listener = await asyncssh.create_server(
            lambda: SFTPAuthenticator(signed_in),
            host,
            port,
            server_host_keys=[pair],
            # A leading minus takes these from asyncssh's defaults. They are the ones that use SHA-1.
            kex_algs="-*-sha1",
            mac_algs="-hmac-sha1*",
            signature_algs="-*ssh-rsa,*ssh-dss",
            sftp_factory=IssuedFilesServer,
            login_timeout=SIGN_IN_SECONDS,
            keepalive_interval=60,
            keepalive_count_max=15,
            allow_pty=False,
            agent_forwarding=False,
            gss_host=None,
        )
    except (OSError, OverflowError, UnicodeError) as error:
        raise Refusal(f"Port {port} on {host} cannot be used for SFTP: {error}. Choose another port.") from None
    try:
        await queries.write(_publish, key, listener.get_port())
        started(listener.get_port(), key.get_fingerprint())
        while not stop.is_set():
            await _cut_off_the_revoked(signed_in)
            await asyncio.sleep(RECHECK_SECONDS)
    finally:
        listener.close()
        for connection in list(signed_in):
            connection.close()
        await asyncio.gather(*_recording, return_exceptions=True)
