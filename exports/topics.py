"""The `site-day` query topic.

A site-day can be queried by the supplier that is registered for it, and by one from which it was withdrawn.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Q
from django.urls import reverse

from exports import parameters, rules
from exports.doubt.labels import CAUSES
from exports.explanations.sentences import mec_kw
from exports.models import Consignment, Discrepancy, Move, OpenDay, Replacement, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import Due, Reason
from portal.access.scope import Scope
from portal.delivery.publisher import TYPES
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.market.quantities import mec_text
from portal.queries.models import Query, Team
from portal.queries.topics import Correction, Topic, Value
from portal.register.models import Entry, FactPeriod
from portal.store import bulk
from portal.web.links import address
from portal.web.tags import number, show

_SiteDay = tuple[int, date]
_AT_ONCE = 200
"""The site-days in a batch. It is small because a batch reads each of its sites on each of its dates."""
_FACTS = ("State", "Issued kWh", "Now kWh", "MEC (kW)", "File")


def _read(line: str) -> Iterator[str]:
    """Parse a pasted line into site-day keys.

    The MPRN may come before or after the dates, as suppliers' lists differ.
    """
    words = re.split(r"[\s,;_]+", line.strip(",; "))
    words.sort(key=lambda word: not word.isdecimal())
    if len(words) not in (2, 3):
        raise ValueError(f"{cells.quoted(line)} is not an MPRN and a date, or an MPRN and two dates")
    mprn, first, last = cells.mprn(words[0]), cells.day(words[1]), cells.day(words[-1])
    if first > last:
        raise ValueError(f"the first date, {first}, is after the last date, {last}")
    if last >= clock.today():
        raise ValueError(f"{last} has not ended, so it has no value yet")
    return (f"{mprn} {day}" for day in clock.days(first, last))


def _batches(keys: list[str]) -> Iterator[tuple[list[_SiteDay], Q]]:
    site_days = sorted((int(mprn), date.fromisoformat(day)) for mprn, day in map(str.split, keys))
    for batch in bulk.batched((one for one in site_days if market_of(one[0]) == ROI), _AT_ONCE):
        yield batch, Q(mprn__among={mprn for mprn, _ in batch}, read_date__among={day for _, day in batch})


def _by_site_day(rows: Any) -> dict[_SiteDay, Any]:
    return {(row.mprn, row.read_date): row for row in rows}


def _spans(rows: Any, batch: list[_SiteDay]) -> dict[_SiteDay, Any]:
    """Return, for each site-day of a batch, the one of some dated rows that is in force on that day."""
    of_site = defaultdict(list)
    for row in rows.filter(mprn__among={mprn for mprn, _ in batch}):
        of_site[row.mprn].append(row)
    return {(mprn, day): row for mprn, day in batch for row in of_site[mprn] if row.first_day <= day <= row.last_day}


def _find(scope: Scope, keys: list[str]) -> Iterator[Value]:
    terms_on = parameters.terms()
    for batch, rows in _batches(keys):
        registered = _spans(FactPeriod.objects.visible_to(scope), batch)
        entitlements = _spans(SiteEntitlement.unscoped.all(), batch)
        issued = _by_site_day(SiteDay.unscoped.filter(rows).current(with_cancelled=True).defer("watts"))
        opened = _by_site_day(OpenDay.unscoped.filter(rows))
        differing = _by_site_day(Discrepancy.objects.visible_to(scope).filter(rows, now_w__isnull=False))
        moves = list(Move.unscoped.filter(rows).order_by("number"))
        last_moves = _by_site_day(moves)
        losses = _by_site_day(move for move in moves if move.from_supplier_id in scope.supplier_ids)
        sent = {day.consignment_id for day in issued.values()}
        sent |= {one for move in moves for one in (move.withdrawal_id, move.reissue_id) if one}
        own_files = Consignment.objects.filter(id__among=sent, file__recipient__in=scope.supplier_ids)
        files = dict(own_files.values_list("id", "file__name"))
        for one in batch:
            mprn, day = one
            period, loss, move, entitlement = (
                registered.get(one),
                losses.get(one),
                last_moves.get(one),
                entitlements.get(one),
            )
            is_held = one in issued and issued[one].holder_id is not None
            if loss and not (period and is_held):
                facts = {"State": f"Withdrawn: {loss.get_cause_display()}", "File": files.get(loss.withdrawal_id, "")}
            elif period and move and not is_held:
                facts = {"State": f"Withdrawn: {move.get_cause_display()}"}
            elif period and one in issued:
                facts = _issued(issued[one], differing.get(one))
                facts["File"] = files.get(move.reissue_id if move else issued[one].consignment_id, "")
            elif period:
                facts = {"State": _unissued(day, entitlement, opened.get(one), terms_on(day))}
                facts["MEC (kW)"] = mec_text(period.mec_kw) if period.mec_kw else ""
            else:
                continue
            yield Value(
                f"{mprn} {day}",
                period.supplier_id if period else losses[one].from_supplier_id,
                f"{mprn} on {clock.spoken(day)}",
                reverse("exports:why", args=one) if period else "",
                dict.fromkeys(_FACTS, "") | facts,
                mprn,
            )


def _issued(day: SiteDay, differing: Any) -> dict[str, str]:
    return {
        "State": "Actual" if Reason(day.reason).due is Due.ACTUAL else "Deemed",
        "Issued kWh": number(intervals.kwh(day.sum_w), 4),
        "Now kWh": number(intervals.kwh(differing.now_w), 4) if differing else "",
        "MEC (kW)": mec_text(mec_kw(day.mec_units)),
    }


def _unissued(day: date, entitlement: SiteEntitlement | None, opened: OpenDay | None, terms: rules.Terms) -> str:
    if opened:
        return opened.get_state_display()
    reason = rules.reason_on(day, entitlement.reason, entitlement.spell_began, terms) if entitlement else Reason.NO_MEC
    return "Not issued yet" if rules.is_due(reason) else f"Not due: {CAUSES[reason]}"


def _corrections(query: Query, keys: list[str]) -> Iterator[Correction]:
    """Yield the replacements, files and register changes that have touched the site-days since the query began."""
    sent: set[int | None] = set()
    last_days: dict[int, date] = {}
    for batch, rows in _batches(keys):
        in_batch = set(batch)
        last_days |= dict(batch)
        for model, columns in ((SiteDay, ["consignment_id"]), (Move, ["withdrawal_id", "reissue_id"])):
            for mprn, day, *consignments in model.unscoped.filter(rows).values_list("mprn", "read_date", *columns):
                sent.update(consignments if (mprn, day) in in_batch else ())
    since = Consignment.objects.filter(file__recipient=query.supplier_id, file__issued_at__gte=query.raised_at)
    carried = since.filter(id__among=sent - {None}).order_by("-id")
    for replacement in Replacement.unscoped.filter(run__in=carried.values("run")).order_by("-id"):
        url = address("exports:replacement", replacement.pk)
        yield Correction(f"replacement-{replacement.pk}", f"{replacement}: the issued values were corrected", url)
    for file_type, name in carried.values_list("file__type", "file__name"):
        yield Correction(name, f"{TYPES[file_type]}: {name}", address("delivery:files", q=name))
    entries = Entry.unscoped.filter(mprn__among=list(last_days), change__recorded_at__gte=query.raised_at)
    changed = defaultdict(set)
    for change_id, at, mprn, day in entries.order_by("-id").values_list(
        "change_id", "change__recorded_at", "mprn", "effective_from"
    ):
        if day <= last_days[mprn]:
            changed[change_id, at].add(mprn)
    for (change_id, at), mprns in changed.items():
        sites = f"{min(mprns)}" + f" and {len(mprns) - 1:,} more" * (len(mprns) > 1)
        url = address("register:meter-points", q=min(mprns))
        yield Correction(f"change-{change_id}", f"The register was changed on {show(at)}, for {sites}", url)


SITE_DAY = Topic(
    name="site-day",
    noun="site-day",
    market=ROI,
    team=Team.ESBN,
    hint="On each line, enter an MPRN and a read date. "
    "For a range, give the first and last dates, such as 10000000001 2026-06-01 2026-06-30.",
    read=_read,
    find=_find,
    corrections=_corrections,
    actions=lambda query: [("Draft a replacement", address("exports:draft-replacement", query=query.reference))],
)
