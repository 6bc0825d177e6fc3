"""The set-up of each PostgreSQL session, and the proof that no other connection shares it.

A job's lock, and the settings here, last as long as a session. A pool in transaction mode, such as PgBouncer can be,
passes one session between its clients, and so would give two of them the same lock. Each connection therefore marks
its session, and is refused if it finds a mark already there.
"""

from typing import Any

from django.core import checks
from django.db import OperationalError, connection

MARK = "portal.connection"
"""The session setting that holds the mark."""

# What the portal relies on, whatever the server's own defaults, by the first version of PostgreSQL to have it.
_SETTINGS: dict[int, dict[str, str | int]] = {
    11: {
        "jit": "off",  # on a large table, a query takes longer to compile than to run
        "default_transaction_isolation": "read committed",  # whoever waited for a lock must see what its holder did
        "datestyle": "ISO",  # the only one in which psycopg reads a time
        # A national load is one long transaction, which reads its file as it goes, and which others wait for.
        "statement_timeout": 0,
        "lock_timeout": 0,
        "idle_in_transaction_session_timeout": 0,
        # A machine that vanishes lets go of its locks in a minute, and not in two hours.
        "tcp_keepalives_idle": 30,
        "tcp_keepalives_interval": 10,
        "tcp_keepalives_count": 3,
    },
    14: {
        "client_connection_check_interval": "2s",  # or a killed process keeps its locks until its query ends
        "idle_session_timeout": 0,  # a job's lock lasts as long as its session
    },
    17: {"transaction_timeout": 0},
}


class SharedSession(OperationalError):
    def __init__(self) -> None:
        super().__init__(
            "DATABASE_URL leads to a pool that shares sessions between its clients, so two workers could run the same "
            "job. Connect to PostgreSQL directly, or restart PgBouncer with pool_mode = session and its default "
            "server_reset_query."
        )


def server_version(connection: Any) -> int:
    """Return the major version of a connection's server, such as 15."""
    connection.ensure_connection()
    return connection.connection.info.server_version // 10000


def mark_of(connection: Any) -> str:
    """Return an open connection's mark: the process ID that it was told, which a pool makes up for each client."""
    return str(connection.connection.info.backend_pid)


def set_up(connection: Any, **kwargs: Any) -> None:
    """Mark a new connection's session and apply the settings, or raise `SharedSession`."""
    if connection.vendor != "postgresql":
        return
    process_id, is_ours = connection.connection.execute(
        "SELECT pg_backend_pid()::text, "
        "CASE WHEN coalesce(current_setting(%s, true), '') = '' THEN set_config(%s, %s, false) IS NOT NULL END",
        [MARK, MARK, mark_of(connection)],
    ).fetchone()
    is_pooled = process_id != mark_of(connection)
    if not is_ours or (is_pooled and not _has_its_mark(connection)):
        connection.close()
        raise SharedSession
    if is_pooled and not getattr(connection, "is_trying_pool", False):
        _try_pool(connection)
        return
    version = server_version(connection)
    wanted = {name: value for since, each in _SETTINGS.items() if version >= since for name, value in each.items()}
    connection.connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in wanted.items()))


def _has_its_mark(connection: Any) -> bool:
    """Return whether a second statement reaches the same session, as it does not in a pool that takes turns."""
    return connection.connection.execute("SELECT current_setting(%s, true)", [MARK]).fetchone()[0] == mark_of(
        connection
    )


def _try_pool(connection: Any) -> None:
    """Connect again. A pool in session mode clears the session that was just marked, and any other hands it back."""
    connection.is_trying_pool = True
    try:
        connection.close()
        connection.connect()
    finally:
        connection.is_trying_pool = False


def check_pool(**kwargs: Any) -> list[checks.CheckMessage]:
    """Report, for `check --deploy`, a pool that shares sessions."""
    if connection.vendor == "postgresql":
        try:
            connection.ensure_connection()
        except SharedSession as error:
            return [checks.Error(str(error), id="store.E001")]
        except OperationalError as error:
            return [checks.Warning(f"PostgreSQL could not be reached, so was not checked: {error}", id="store.W001")]
    return []
