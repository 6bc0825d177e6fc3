"""The embedded queue: Kombu's folder transport, changed so that a crash leaves no file that blocks it."""

import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from boltons.fileutils import atomic_save
from kombu.transport import filesystem, virtual
from kombu.utils.json import dumps


class Channel(filesystem.Channel):
    # Kombu keeps its routes in a file that it writes in place. There is one queue, so they can stay in memory.
    supports_fanout = False
    get_table = virtual.Channel.get_table

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        try:
            return super()._get(queue)
        except ValueError:  # a power cut left it empty. It is gone now, and the sweep sends its job again
            raise Empty from None

    def _put(self, queue: str, payload: Any, **kwargs: Any) -> None:  # type: ignore[override]
        # Kombu writes in place and reads without a lock, so a worker could otherwise take half a message.
        name = f"{time.time_ns()}_{uuid.uuid4()}"
        with atomic_save(Path(self.data_folder_out, f"{name}.{queue}.msg"), part_file=name) as file:
            file.write(dumps(payload).encode())


class Transport(filesystem.Transport):
    Channel = Channel
