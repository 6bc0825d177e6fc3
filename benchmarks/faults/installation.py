"""One trial's processes, and the small disk that holds its files."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.harness import Store
from benchmarks.servers import Redis, Server


@dataclass
class Installation:
    folder: Path
    redis: Redis | None
    disk: Path | None
    """None where this account may not mount one."""
    workers: list[Server] = field(default_factory=list)
    beat: Server | None = None

    def start(self) -> None:
        """Two workers with Redis. With the embedded queue one, as `serve` has."""
        from portal.service import supervisor

        self.workers = [self._launch(supervisor.worker(2)) for _ in range(2 if self.redis else 1)]
        self.beat = self._launch(supervisor.beat())

    def stop(self) -> None:
        for server in filter(None, (self.beat, *self.workers)):
            server.kill()

    def _launch(self, celery: list[str]) -> Server:
        server = Server([sys.executable, "-m", "benchmarks.faults.launcher", *celery[2:]], self.folder / "celery.log")
        server.start()
        return server


@contextmanager
def installed(store: Store, redis_port: int) -> Iterator[Installation]:
    """Also gives this process the installation's settings."""
    disk = store.folder / "disk"
    disk.mkdir()
    with ExitStack() as stack:
        is_mounted = not subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]).returncode
        if is_mounted:
            stack.callback(subprocess.run, ["umount", "--lazy", disk])
        for name in [name for name in os.environ if name.startswith(("PORTAL_", "DATABASE_URL", "REDIS_URL"))]:
            del os.environ[name]
        os.environ.update(
            {
                name: store.environment[name]
                for name in ("DATABASE_URL", "PORTAL_DATA_DIR")
                if name in store.environment
            },
            DJANGO_SETTINGS_MODULE="portal.settings",
            PORTAL_FILES_DIR=str(disk / "files"),
            PORTAL_SCRATCH_DIR=str(disk / "scratch"),
            PORTAL_INBOX_QUIET_SECONDS="1",
        )
        redis = Redis(store.folder, redis_port) if store.name == "postgresql" else None
        if redis:
            os.environ["REDIS_URL"] = redis.url
            stack.callback(redis.kill)
            redis.start()
        installation = Installation(store.folder, redis, disk if is_mounted else None)
        stack.callback(installation.stop)
        yield installation
