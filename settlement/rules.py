"""The rules that turn issued kW into settled energy (WP0031 step five). Only messages round; nothing here does."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from exports.rules import Reason, rightful_recipient
from portal.market import clock

QUARTER_HOUR_H = Decimal("0.25")


class Cause(StrEnum):
    """The reason that a site-day changes a supplier's total. The values are stored, so never rename them."""

    NTNP = "ntnp"
    DE_ENERGISED = "de-energised"
    UNREGISTERED = "unregistered"
    MOVED_OUT = "moved-out"
    MOVED_IN = "moved-in"
    RESTORED = "restored"
    ISSUED_SINCE = "issued-since"
    REPLACED = "replaced"
    CANCELLED = "cancelled"

    @property
    def site_days(self) -> int:
        """Return the change in the supplier's count of site-days: 1 for a day gained, -1 for one lost, or 0."""
        if self == Cause.REPLACED:
            return 0
        return 1 if self in (Cause.MOVED_IN, Cause.RESTORED, Cause.ISSUED_SINCE) else -1

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Cause.NTNP: "Smart meter refused (NTNP)",
    Cause.DE_ENERGISED: "De-energised",
    Cause.UNREGISTERED: "No supplier is registered",
    Cause.MOVED_OUT: "Moved to another supplier",
    Cause.MOVED_IN: "Moved from another supplier",
    Cause.RESTORED: "Included again after a register change",
    Cause.ISSUED_SINCE: "Issued since the previous run",
    Cause.REPLACED: "The issued value was replaced",
    Cause.CANCELLED: "Withdrawn because nothing is due",
}
_LEFT_OUT: dict[int, Cause] = {Reason.NTNP: Cause.NTNP, Reason.DE_ENERGISED: Cause.DE_ENERGISED}


def moves(held_by: str | None, registered: str | None, left_out: int) -> Iterator[tuple[str, Cause]]:
    """Yield each supplier that loses or gains a site-day which `held_by` had, with the cause.

    A site-day counts for its registered supplier (point 55), unless it is de-energised (point 63) or NTNP.
    """
    rightful = rightful_recipient(registered, left_out)
    if rightful == held_by:
        return
    if held_by:
        yield held_by, Cause.MOVED_OUT if rightful else _LEFT_OUT.get(left_out, Cause.UNREGISTERED)
    if rightful:
        yield rightful, Cause.MOVED_IN if held_by else Cause.RESTORED


class Losses(NamedTuple):
    """The LV loss factors of a date, and the times at which each begins (point 58)."""

    day_factor: Decimal
    night_factor: Decimal
    day_starts: time
    night_starts: time
    on_gmt: bool = False
    """Whether those times stay on GMT in summer, or follow the Irish clock."""

    def factor_at(self, start: datetime) -> Decimal:
        at = start.astimezone(UTC if self.on_gmt else clock.IRELAND).time()
        if self.day_starts <= self.night_starts:
            is_day = self.day_starts <= at < self.night_starts
        else:
            is_day = not self.night_starts <= at < self.day_starts
        return self.day_factor if is_day else self.night_factor


NO_LOSSES = Losses(Decimal(1), Decimal(1), time(), time())
"""Stands in on a date that has no factors, and only zeros to multiply."""


class QuarterHour(NamedTuple):
    start: datetime
    kw: Decimal
    loss_factor: Decimal

    @property
    def kwh(self) -> Decimal:
        return self.kw * QUARTER_HOUR_H

    @property
    def adjusted_kwh(self) -> Decimal:
        return self.kwh * self.loss_factor


class HalfHour(NamedTuple):
    start: datetime
    kw: Decimal
    adjusted_kwh: Decimal
    import_kwh: Decimal

    @property
    def kwh(self) -> Decimal:
        return self.kw * QUARTER_HOUR_H * 2

    @property
    def net_mwh(self) -> Decimal:
        return net_mwh(self.adjusted_kwh, self.import_kwh)


def quarter_hours(day: date, watts: Sequence[int], losses: Losses) -> list[QuarterHour]:
    """Return a supplier's profile: each half-hour's kW, copied into both of its quarter-hours (point 55)."""
    return [
        QuarterHour(start, Decimal(watts[n // 2]).scaleb(-3), losses.factor_at(start))
        for n, start in enumerate(clock.interval_starts(day, 15))
    ]


def half_hours(profile: Sequence[QuarterHour], import_kwh: Sequence[Decimal]) -> list[HalfHour]:
    return [
        HalfHour(first.start, first.kw, first.adjusted_kwh + second.adjusted_kwh, kwh)
        for first, second, kwh in zip(profile[::2], profile[1::2], import_kwh, strict=True)
    ]


def net_mwh(adjusted_kwh: Decimal, import_kwh: Decimal) -> Decimal:
    """Return export less import (point 59). Demand is negative, and excess generation stays positive (DR 0177)."""
    return (adjusted_kwh - import_kwh).scaleb(-3)


def draft_due(day: date, arrears_days: int) -> date:
    """Return the date on which the draft for a date's month is due."""
    return clock.month_bounds(day)[1] + clock.DAY * arrears_days
