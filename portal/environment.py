"""Readers of the environment variables behind the settings. Each names a wrong value and says how to mend it."""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import dj_database_url
import pyrage
from boltons.fileutils import atomic_save
from django.core.exceptions import ImproperlyConfigured

_HOST = r"[a-z0-9][a-z0-9.-]*|\[[0-9a-f:]+\]"
_READ_COMMITTED = 2


def flag(name: str, default: bool = False) -> bool:
    text = os.environ.get(name, "").strip().lower()
    if text not in ("", "0", "1", "true", "false", "yes", "no"):
        raise ImproperlyConfigured(f"{name} is {text!r}. Set it to 1 or 0.")
    return text in ("1", "true", "yes") if text else default


def whole_number(name: str, default: int, least: int = 0) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not text.isdecimal() or int(text) < least:
        raise ImproperlyConfigured(f"{name} is {text!r}. Set it to a whole number, {least} or more.")
    return int(text)


def port(name: str, default: int) -> int:
    number = whole_number(name, default, least=1)
    if number > 65535:
        raise ImproperlyConfigured(f"{name} is {number}. Set it to a port, from 1 to 65535.")
    return number


def choice(name: str, default: str, *others: str) -> str:
    text = os.environ.get(name, "").strip().lower() or default
    if text not in (default, *others):
        raise ImproperlyConfigured(f"{name} is {text!r}. Set it to one of: {', '.join([default, *others])}.")
    return text


def address(demo: bool) -> tuple[str, list[str]]:
    """Return the address that users open, with no last slash, and the host names that the portal answers to.

    Either of PORTAL_URL and PORTAL_HOSTS is enough. The demo asks for no second factor, so it is only on loopback.
    """
    loopback = ["localhost", "127.0.0.1"]
    if demo:
        own = re.fullmatch(r"(http://(?:127\.0\.0\.1|localhost):\d{1,5})/?", os.environ.get("PORTAL_URL", ""))
        return own[1] if own else "http://127.0.0.1:8000", loopback
    hosts = [host for host in os.environ.get("PORTAL_HOSTS", "").lower().replace(" ", "").split(",") if host]
    for host in hosts:
        if not re.fullmatch(_HOST, host):
            raise ImproperlyConfigured(
                f"PORTAL_HOSTS holds {host!r}. List host names with no scheme, port or *, such as portal.example.ie."
            )
    url = os.environ.get("PORTAL_URL", "").strip().lower().rstrip("/") or f"https://{(hosts or ['localhost'])[0]}"
    parts = re.fullmatch(rf"https://({_HOST})(:\d{{1,5}})?", url)
    if not parts:
        raise ImproperlyConfigured(f"PORTAL_URL is {url!r}. Write https:// and a host, with no path.")
    return url, list(dict.fromkeys([parts[1], *hosts, *loopback]))


def require_proxies(host: str) -> None:
    """Refuse to serve on `host` if PORTAL_PROXIES is unset, unless only this machine can reach that address.

    On loopback, one proxy is assumed. Elsewhere a wrong guess would let a client choose its own address, or would give
    all clients one address, so that anyone could lock any user out.
    """
    if not (_is_loopback(host) or os.environ.get("PORTAL_PROXIES", "").strip()):
        raise ImproperlyConfigured(
            f"PORTAL_PROXIES must be set, because other machines can reach the web server on {host!r}. "
            "Set it to the number of reverse proxies in front of the portal, which is usually 1."
        )


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def identity_provider() -> tuple[str, str, str]:
    """Return the OpenID Connect issuer, client ID and client secret, after checking all of the PORTAL_SSO_ settings."""
    issuer, client_id, secret, local_admin = (
        os.environ.get(f"PORTAL_SSO_{part}", "").strip()
        for part in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET", "LOCAL_ADMIN")
    )
    required, trusted = flag("PORTAL_SSO_REQUIRED"), flag("PORTAL_SSO_TRUST_SECOND_FACTOR")
    if not any([issuer, client_id, secret, required, trusted]):
        return "", "", ""
    if not (issuer and client_id and secret):
        raise ImproperlyConfigured(
            "Single sign-on needs all of PORTAL_SSO_ISSUER, PORTAL_SSO_CLIENT_ID and PORTAL_SSO_CLIENT_SECRET. "
            "To turn it off, also unset PORTAL_SSO_REQUIRED and PORTAL_SSO_TRUST_SECOND_FACTOR."
        )
    parts = re.fullmatch(rf"(https?)://({_HOST})(:\d{{1,5}})?(/[^\s?#]*)?", issuer)
    if not parts or "/.well-known/" in issuer or not (parts[1] == "https" or _is_loopback(parts[2].strip("[]"))):
        raise ImproperlyConfigured(
            f"PORTAL_SSO_ISSUER is {issuer!r}. Write the provider's issuer, such as https://login.example.ie/staff, "
            "without /.well-known/openid-configuration."
        )
    if required and not local_admin:
        raise ImproperlyConfigured(
            "PORTAL_SSO_REQUIRED needs PORTAL_SSO_LOCAL_ADMIN. Set it to the username of an administrator who will "
            "keep a password, for when the provider is down."
        )
    return issuer, client_id, secret


def host_and_port(name: str) -> str:
    text = os.environ.get(name, "").strip().lower()
    parts = re.fullmatch(rf"(?:{_HOST})(?::([0-9]{{1,5}}))?", text)
    if text and not (parts and int(parts[1] or 1) <= 65535):
        raise ImproperlyConfigured(f"{name} is {text!r}. Write a host and perhaps a port, such as sftp.example.ie:22.")
    return text


def mail_server() -> tuple[str, str, str]:
    """Return the mail server's host, username and password."""
    host, user, password = (os.environ.get(f"PORTAL_EMAIL_{part}", "") for part in ("HOST", "USER", "PASSWORD"))
    if host and not re.fullmatch(_HOST, host.lower()):
        raise ImproperlyConfigured(f"PORTAL_EMAIL_HOST is {host!r}. Write the host alone; see PORTAL_EMAIL_PORT.")
    if bool(user) != bool(password) or (user and not host):
        raise ImproperlyConfigured("Set PORTAL_EMAIL_USER and PORTAL_EMAIL_PASSWORD both, with PORTAL_EMAIL_HOST.")
    if not (user + password).isascii():  # Python's smtplib signs in with nothing else
        raise ImproperlyConfigured("PORTAL_EMAIL_USER and PORTAL_EMAIL_PASSWORD must be ASCII. Choose others.")
    return host, user, password


def sender(portal_url: str) -> str:
    text = os.environ.get("PORTAL_EMAIL_FROM", "").strip() or f"portal@{urlsplit(portal_url).hostname}"
    address, name = r"[\w.+=%'-]+@[^\s@<>(),;\"]+", r'"[^"\r\n]*" *|[^\r\n@<>(),;:"]*'
    if not re.fullmatch(rf"{address}(?: \([^()\r\n]*\))?|(?:{name})<{address}>", text, re.ASCII):
        raise ImproperlyConfigured(
            f'PORTAL_EMAIL_FROM is {text!r}. Write portal@example.ie, or "A name" <portal@example.ie>.'
        )
    return text


def age_recipient(name: str) -> str:
    """Return an age public key, or "". An error does not repeat the value, which may be the private key."""
    if not (text := os.environ.get(name, "").strip()):
        return ""
    try:
        return str(pyrage.x25519.Recipient.from_str(text))
    except pyrage.RecipientError:
        raise ImproperlyConfigured(
            f"{name} is not an age public key. Set it to the line that `age-keygen -y FILE` prints, starting with age1."
        ) from None


def folder(name: str, default: Path) -> Path:
    path = Path(os.environ.get(name) or default).absolute()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"{name} is {path}, which cannot be made: {error.strerror}.") from None
    if not os.access(path, os.W_OK | os.X_OK):
        raise ImproperlyConfigured(f"{name} is {path}, in which this account cannot write.")
    return path


def secret_key(data_dir: Path) -> str:
    """Return PORTAL_SECRET_KEY, or a secret that is generated once and kept in the data folder."""
    if from_environment := os.environ.get("PORTAL_SECRET_KEY"):
        if len(from_environment) < 50:
            raise ImproperlyConfigured("PORTAL_SECRET_KEY is too short. Use 50 random characters or more.")
        return from_environment
    path = data_dir / "secret-key"
    try:
        secret = kept(path, lambda: secrets.token_urlsafe(50))
    except OSError as error:
        raise ImproperlyConfigured(f"The secret key {path} cannot be used: {error.strerror}.") from None
    if len(secret) < 50:
        raise ImproperlyConfigured(f"The secret key {path} is cut short. Restore it, or delete it for a new one.")
    return secret


def old_secret_keys(data_dir: Path) -> list[str]:
    """Return the keys from before a rotation, from PORTAL_OLD_SECRET_KEY or from a file beside the secret key."""
    path = data_dir / "secret-key.old"
    try:
        in_file = path.read_text().strip().splitlines() if path.exists() else []
    except OSError as error:
        raise ImproperlyConfigured(f"The old secret key {path} cannot be used: {error.strerror}.") from None
    return [key for key in (os.environ.get("PORTAL_OLD_SECRET_KEY"), *in_file) if key]


def kept(path: Path, make: Callable[[], str]) -> str:
    """Return the secret in a file, and make it first if there is none. Processes that start together agree on it."""
    if not path.exists():
        part = f"{path.name}.{secrets.token_hex(8)}"
        with suppress(FileExistsError), atomic_save(path, overwrite=False, file_perms=0o600, part_file=part) as file:
            file.write(make().encode())
    return path.read_text().strip()


def database(data_dir: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": data_dir / "portal.sqlite3",
            "OPTIONS": {
                # Writers take their turn at the start of a transaction, so none fails part-way for a lock.
                "transaction_mode": "IMMEDIATE",
                "timeout": 600,  # for jobs and commands; see wsgi.py for requests
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-65536",
            },
        }
    if not url.startswith(("postgres://", "postgresql://")):
        raise ImproperlyConfigured("DATABASE_URL must start with postgresql://. Unset it to use SQLite.")
    try:
        store: dict[str, Any] = dict(dj_database_url.parse(url, conn_health_checks=True))
    except ValueError:
        raise ImproperlyConfigured("DATABASE_URL is malformed. Write postgresql://user:password@host/name.") from None
    # Without these, a server that vanishes is waited for without end.
    timeouts = {"connect_timeout": 10, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
    store["OPTIONS"] = timeouts | store.get("OPTIONS", {})
    if store["OPTIONS"].get("isolation_level", _READ_COMMITTED) != _READ_COMMITTED:
        raise ImproperlyConfigured("DATABASE_URL sets isolation_level. Leave it out: jobs need read committed.")
    return store


def redis_url() -> str:
    url = os.environ.get("REDIS_URL", "")
    if url and not url.startswith(("redis://", "rediss://")):
        raise ImproperlyConfigured("REDIS_URL must start with redis:// or rediss://. Unset it for the embedded queue.")
    try:
        urlsplit(url).port  # noqa: B018  Reading it is what checks it.
    except ValueError:
        raise ImproperlyConfigured("REDIS_URL is malformed. Write redis://host:port/number.") from None
    if not set(parse_qs(urlsplit(url).query).get("ssl_cert_reqs", [])) <= {"required", "optional", "none"}:
        # Kombu takes a word that it does not know for "none".
        raise ImproperlyConfigured("REDIS_URL has an unknown ssl_cert_reqs. Leave it out, or write required.")
    return url
