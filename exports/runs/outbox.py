"""Gathers the site-days that a batch sends into files, by supplier and file type."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exports import messages, signals
from exports.models import Consignment, Revision, Run
from exports.runs.plain_days import places_of
from portal.delivery import publisher
from portal.market import clock
from portal.market.wording import counted
from portal.store import blobs

FILE_SITE_DAYS = 10_000
"""The most site-days in a file. A 344 of this many is about 55 MB."""

_WRITERS: dict[str, tuple[Callable[[str, Sequence[Any]], Iterator[bytes]], str]] = {
    "344": (messages.interval_message, "xml"),
    "345": (messages.register_message, "xml"),
    "WITHDRAWN": (messages.withdrawn_list, "csv"),
}


@dataclass
class _File:
    type: str
    supplier_id: str
    consignment_id: int
    days: list[Any] = field(default_factory=list)
    count: int = 0
    """The number of site-days. One item of `days` may hold many."""
    draft: Future[publisher.Draft] | None = None

    def write(self) -> publisher.Draft:
        writer, extension = _WRITERS[self.type]
        dates = clock.spoken_spans([(self.days[0].read_date, self.days[-1].read_date)])
        description = f"{counted(self.count, 'site-day')}, {dates}"
        blob = blobs.write(writer(self.supplier_id, self.days))
        self.days = []
        return publisher.Draft(self.type, self.supplier_id, blob, description, extension)


class Outbox:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._files: list[_File] = []
        self._open: dict[tuple[str, str], _File] = {}
        self.revised_dates: set[date] = set()
        """The dates on which the caller has replaced, cancelled or restored a site-day."""

    @cached_property
    def revision(self) -> int:
        """Return the revision under which this transaction stores a later row for a site-day or a register read."""
        return Revision.begin(self.run)

    def add(self, file_type: str, supplier_id: str, day: Any) -> int:
        """Add one site-day to its supplier's file, and return the ID of that file's consignment."""
        file = self._with_room(file_type, supplier_id)
        file.days.append(day)
        file.count += 1
        return file.consignment_id

    def add_columns(
        self, file_type: str, supplier_ids: NDArray[Any], days: messages.IntervalDays | messages.RegisterDays
    ) -> NDArray[np.int64]:
        """Add many site-days, each to its own supplier's file, and return the consignment ID of each."""
        consignment_ids = np.empty(len(supplier_ids), np.int64)
        for supplier_id, places in places_of(supplier_ids):
            while len(places):
                file = self._with_room(file_type, supplier_id)
                taken, places = np.split(places, [FILE_SITE_DAYS - file.count])
                file.days.append(days.part(taken))
                file.count += len(taken)
                consignment_ids[taken] = file.consignment_id
        return consignment_ids

    def _with_room(self, file_type: str, supplier_id: str) -> _File:
        file = self._open.get((file_type, supplier_id))
        if file is None or file.count >= FILE_SITE_DAYS:
            file = _File(file_type, supplier_id, Consignment.objects.create(run=self.run).pk)
            self._open[file_type, supplier_id] = file
            self._files.append(file)
        return file

    @contextmanager
    def writing(self, *file_types: str) -> Iterator[None]:
        """Close the files of some types, and write them in other threads while the `with` block runs."""
        self._open = {key: file for key, file in self._open.items() if file.type not in file_types}
        with ThreadPoolExecutor(2) as pool:
            for file in self._files:
                if file.type in file_types and not file.draft:
                    file.draft = pool.submit(file.write)
            yield

    def write_all(self) -> list[publisher.Draft]:
        """Close and write every file, which frees the memory of its site-days."""
        with self.writing(*_WRITERS):
            return [file.draft.result() for file in self._files if file.draft]

    def send(self) -> int:
        """Write and publish the files, and return how many there are.

        Withdrawals go first, so that a supplier which applies files in order drops a value before it gets the new one.
        """
        self._files.sort(key=lambda file: file.type != "WITHDRAWN")
        drafts = self.write_all()
        if self.revised_dates:
            signals.values_revised.send(Run, dates=sorted(self.revised_dates))
        for file, issued in zip(self._files, publisher.publish(drafts, self.run.run_date), strict=True):
            Consignment.objects.filter(pk=file.consignment_id).update(file=issued)
        return len(drafts)
