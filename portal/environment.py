"""Reads the environment variables behind the settings, and explains a wrong one."""

import os
import secrets
from pathlib import Path
from typing import Any

import dj_database_url
from django.core.exceptions import ImproperlyConfigured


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


def folder(name: str, default: Path) -> Path:
    path = Path(os.environ.get(name) or default).absolute()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"{name} is {path}, which cannot be made: {error.strerror}.") from None
    return path


def secret_key(data_dir: Path) -> str:
    """PORTAL_SECRET_KEY, or a secret that is generated once and kept in the data folder."""
    if given := os.environ.get("PORTAL_SECRET_KEY"):
        if len(given) < 50:
            raise ImproperlyConfigured("PORTAL_SECRET_KEY is too short. Use 50 random characters or more.")
        return given
    path = data_dir / "secret-key"
    try:
        if not path.exists():
            # Linked into place whole, so that processes which start together agree on one secret.
            draft = data_dir / f"secret-key.{secrets.token_hex(8)}"
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_urlsafe(50))
            try:
                path.hardlink_to(draft)
            except FileExistsError:
                pass
            finally:
                draft.unlink()
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"The secret key {path} cannot be used: {error.strerror}.") from None


def database(data_dir: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": data_dir / "portal.sqlite3",
            "OPTIONS": {
                # Writers take their turn at the start of a transaction, so none fails part-way for a lock.
                "transaction_mode": "IMMEDIATE",
                "timeout": 600,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-65536",
            },
        }
    if not url.startswith(("postgres://", "postgresql://")):
        raise ImproperlyConfigured("DATABASE_URL must start with postgresql://. Unset it to use SQLite.")
    try:
        return dict(dj_database_url.parse(url, conn_health_checks=True))
    except ValueError:
        raise ImproperlyConfigured("DATABASE_URL is malformed. Write postgresql://user:password@host/name.") from None


def redis_url() -> str:
    url = os.environ.get("REDIS_URL", "")
    if url and not url.startswith(("redis://", "rediss://")):
        raise ImproperlyConfigured("REDIS_URL must start with redis:// or rediss://. Unset it for the embedded queue.")
    return url
