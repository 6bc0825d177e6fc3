"""The values that a site-day has had, and the files that carried them. A supplier is shown only its own files."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from exports.doubt.labels import DEEMED_FOR
from exports.explanations import sentences
from exports.explanations.days import Day, Site
from exports.models import Consignment, IssuedRegister, Move, Replacement, Run, SiteDay
from exports.reads import intervals
from exports.rules import Reason
from portal.delivery.models import IssuedFile


class IssueEvent(NamedTuple):
    """A run's sending or withdrawal of a site-day."""

    run_date: date
    what: str
    file: IssuedFile | None
    is_history: bool = False
    """Whether the earlier system sent it. `run_date` is then the date on which it was loaded."""


class EarlierValue(NamedTuple):
    """A value that a replacement withdrew."""

    kwh: Decimal
    reason: Reason
    replaced_on: date
    replacement_id: int | None
    """This is None if the user may not see the replacement, or its record was lost with a store."""
    why_replaced: str
    files: list[IssuedFile]
    """The 344s that carried it, and its withdrawals."""

    @property
    def status(self) -> str:
        return self.reason.due.value

    @property
    def basis(self) -> str:
        return "The meter's half-hours" if self.reason == Reason.ACTUAL else DEEMED_FOR[self.reason]


class History:
    """All that was issued for some days of one site."""

    def __init__(self, site: Site, days: list[Day]) -> None:
        self.site, rows = site, {"read_date__among": [day.read_date for day in days if day.issued], "mprn": site.mprn}
        values = SiteDay.history.filter(**rows).defer("watts").order_by("revision")
        self._values = {(row.read_date, row.revision): row for row in values}
        self._first = {row.read_date: row for row in values if row.revision == 0 or row.first_version}
        self._readings: dict[date, list[IssuedRegister]] = defaultdict(list)
        for reading in IssuedRegister.history.filter(**rows).order_by("revision"):
            self._readings[reading.read_date].append(reading)
        consignment_ids = {
            *(row.consignment_id for row in self._values.values()),
            *(reading.consignment_id for readings in self._readings.values() for reading in readings),
            *(sent for day in days for move in day.moves for sent in (move.withdrawal_id, move.reissue_id) if sent),
        }
        sent = Consignment.objects.filter(id__among=consignment_ids).select_related("run__replacement", "file")
        self._sent = {row.pk: row for row in sent.prefetch_related("run__replacement__totals")}

    def run(self, day: Day) -> Run | None:
        """Return the run that decided a day's latest value."""
        return self._sent[day.issued.consignment_id].run if day.issued else None

    def register_wh(self, day: Day) -> int | None:
        """Return the latest register read, if any. A day that was replaced with a deemed value has none."""
        readings = self._readings[day.read_date]
        return readings[-1].wh if readings and day.reason == Reason.ACTUAL else None

    def events(self, day: Day) -> list[IssueEvent]:
        if not day.issued:
            return []
        events = []
        for consignment_id, words in sorted(self._steps(day), key=lambda step: self._sent[step[0]].run_id):
            sent = self._sent[consignment_id]
            if sent.run.kind == Run.Kind.HISTORY:
                party = sentences.party(self.site, self._first[day.read_date].supplier_id)
                events.append(
                    IssueEvent(sent.run.run_date, f"{words.format(party)}, by the earlier system", None, True)
                )
                continue
            party = sentences.party(self.site, sent.file.recipient if sent.file else None)
            events.append(IssueEvent(sent.run.run_date, words.format(party), self._file(consignment_id)))
        return events

    def _steps(self, day: Day) -> Iterator[tuple[int, str]]:
        yield self._first[day.read_date].consignment_id, "Half-hours sent to {} in a 344"
        readings = self._readings[day.read_date]
        yield from ((one.consignment_id, "Register read sent to {} in a 345") for one in readings if not one.revision)
        for move in day.moves:
            if move.withdrawal_id:
                yield move.withdrawal_id, f"Withdrawn from {{}}. Cause: {move.get_cause_display()}"
            if move.reissue_id and move.cause == Move.Cause.REPLACED:
                yield move.reissue_id, "New half-hours sent to {} in a 344"
            elif move.reissue_id:
                had_345 = (
                    readings and self._sent[readings[0].consignment_id].run_id < self._sent[move.reissue_id].run_id
                )
                with_345 = had_345 and self._values[day.read_date, move.to_revision].reason == Reason.ACTUAL
                yield move.reissue_id, f"Re-issued to {{}}, with the same values{' and its 345' if with_345 else ''}"
        yield from ((one.consignment_id, "New register read sent to {} in a 345") for one in readings if one.revision)

    def earlier_values(self, day: Day) -> list[EarlierValue]:
        """Return the values that replacements have withdrawn, oldest first."""
        earlier, carried_by = [], [self._first[day.read_date].consignment_id] if day.issued else []
        for move in day.moves:
            carried_by += filter(None, [move.withdrawal_id])
            if move.withdrawal_id and move.cause == Move.Cause.REPLACED:
                value, run = self._values[day.read_date, move.from_revision], self._sent[move.withdrawal_id].run
                replacement: Replacement | None = getattr(run, "replacement", None)
                why: tuple[int | None, str] = (None, "")
                if replacement and self.site.may_name(move.from_supplier_id):
                    why = replacement.pk, replacement.reason_for(self.site.scope)
                files = [file for file in map(self._file, carried_by) if file]
                earlier.append(
                    EarlierValue(intervals.kwh(value.sum_w), Reason(value.reason), run.run_date, *why, files)
                )
                carried_by = []
            carried_by += filter(None, [move.reissue_id])
        return earlier

    def _file(self, consignment_id: int) -> IssuedFile | None:
        file = self._sent[consignment_id].file
        return file if self.site.may_name(file.recipient if file else None) else None


def withdrawals(site: Site, day: date) -> list[IssueEvent]:
    """Return the withdrawals that the user's suppliers were sent for a day that is no longer theirs."""
    moves = Move.unscoped.filter(read_date=day, mprn=site.mprn, from_supplier_id__in=sorted(site.scope.supplier_ids))
    return [
        IssueEvent(
            move.withdrawal.run.run_date,
            f"Withdrawn from {move.from_supplier_id}. Cause: {move.get_cause_display()}",
            move.withdrawal.file,
        )
        for move in moves.select_related("withdrawal__run", "withdrawal__file").order_by("number")
    ]
