"""The checks of a list's rows for totals, repeats, marks, and columns that should have been chosen."""

from collections import Counter, defaultdict
from decimal import Decimal

from unmetered.council import heuristics, marks
from unmetered.council.choices import FIRST
from unmetered.council.rows import ListRows, cells_at, lamps_in, some_of, tidy

_MOST_MARKS = 100


def find_total(rows: ListRows) -> None:
    """Mark, or leave out, a last wattage that is the sum of two or more of those above it.

    A spreadsheet's sum may cover every row, or only those that are shown or billed, with or without their counts.
    """
    if "wattage" not in rows.places:
        return
    every = rows.kept | rows.left_out
    column = rows.places["wattage"]
    with_watts = [(number, row) for number, row in rows.last_rows if rows.listed(tidy(row[column]), "")]
    if len(with_watts) < 3:
        return
    (_, row_above), (last, last_row) = with_watts[-2:]
    if last not in rows.kept or not marks.may_be_a_total(last_row, row_above):
        return
    take = cells_at(*(rows.wanted[rows.places[role]] for role in ("wattage", "count") if role in rows.places))
    total = _watts(rows, take(every[last]))[0]
    for numbers in (rows.kept.keys(), every.keys(), every.keys() - rows.table.sheet.unseen.hidden_rows):
        above = Counter(take(every[number]) for number in numbers if number < last)
        watts = [(_watts(rows, texts), times) for texts, times in above.items()]
        sums = [sum(each[n] * times for each, times in watts) for n in (0, 1)]
        if total in sums and sum(times for each, times in watts if each[0]) >= 2:
            break
    else:
        return
    if marks.TOTAL in rows.options.exclude:
        del rows.kept[last]
        rows.survey.excluded[rows.options.exclude.index(marks.TOTAL)][2] = 1
    else:
        rows.total_row = last
        rows.survey.marks.append([*marks.TOTAL, 1, f"row {last}, “{last_row[column]}”"])


def _watts(rows: ListRows, texts: tuple[str, ...]) -> tuple[Decimal, Decimal]:
    """Return the watts of one lamp and of all a row's lamps, from its wattage and any count."""
    listed = rows.listed(tidy(texts[0]), "")
    watts = listed.watts if listed else Decimal()
    return watts, watts * (lamps_in(tidy(texts[1]))[0] if texts[1:] else 1)


def find_repeats(rows: ListRows) -> None:
    """Record the assets that are listed twice, and leave out their later rows if that was chosen."""
    place = rows.places.get("id", rows.unchosen.get("id"))
    ids = [] if place is None else rows.column(place)
    if len(set(map(str.upper, ids))) == len(ids):
        return
    by_id = defaultdict(list)
    for number, asset in zip(rows.kept, map(tidy, ids), strict=True):
        by_id[asset.upper()].append(number)
    shared = []
    for asset, numbers in by_id.items():
        if not asset or len(numbers) == 1:
            continue
        # Where no column is chosen as the ID, only a row that repeats in every column is a repeat.
        first_rows: dict[int, int] = {}
        later = [n for n in numbers if first_rows.setdefault(rows.hashes.get(n, 0), n) != n]
        shared += list(first_rows.values())[1:]
        if later:
            rows.survey.repeats[asset] = [first_rows[rows.hashes.get(later[0], 0)], *later]
        for number in later if rows.options.repeats == FIRST else ():
            del rows.kept[number]
    if shared and place is not None:
        heading = rows.table.header[place]
        rows.survey.notes.append(
            f"Rows with the same “{heading}” but other details are all counted: {some_of(shared)}."
        )


def check_other_columns(rows: ListRows, mprn: int) -> None:
    """Question the columns that were not chosen, but look like a count or name other MPRNs."""
    header, survey = rows.table.header, rows.survey
    for place in rows.counting:
        if len(set(rows.column(place))) <= 2000:  # a column with more distinct values holds IDs
            lamps = heuristics.lamps_if_counted(header[place], rows.values(place))
            survey.counts += [] if lamps is None else [[header[place], lamps]]
    if "mprn" in rows.unchosen and (others := rows.values(rows.unchosen["mprn"]).keys() - {"", str(mprn)}):
        heading = header[rows.unchosen["mprn"]]
        rows.report.confirm(None, heading, f"it names other MPRNs, such as {min(others)}, but every row goes to {mprn}")


def find_marks(rows: ListRows) -> None:
    """Add a mark for each sign that some of the counted rows should not be billed."""
    header, counted = rows.table.header, rows.kept.keys() - rows.left_out.keys()
    by_rule: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    spelling: dict[str, str] = {}

    def mark(place: int, value: str, number: int, cell: str) -> None:
        if number in counted:
            by_rule[header[place], spelling.setdefault(value.casefold(), value)][number] = cell

    for number, marked in rows.marked.items():
        for place, cell in marked:
            if not (place in rows.marking and rows.marking[place](tidy(cell))):
                mark(place, tidy(cell), number, cell)
    for place, read in rows.marking.items():
        values = {cell: value for cell in set(rows.column(place)) if (value := read(tidy(cell)))}
        for number, cell in zip(rows.kept, rows.column(place), strict=True) if values else ():
            if cell in values:
                mark(place, values[cell], number, cell)
    if hidden := counted & rows.table.sheet.unseen.hidden_rows:
        rows.survey.marks.append([*marks.HIDDEN, len(hidden), f"row {min(hidden)}"])
    for (heading, value), texts in sorted(by_rule.items(), key=lambda item: -len(item[1]))[:_MOST_MARKS]:
        first = f"row {min(texts)}" + f", “{tidy(texts[min(texts)])}”" * (value == marks.PAST)
        rows.survey.marks.append([heading, value, len(texts), first])
    if len(by_rule) > _MOST_MARKS:
        rows.report.confirm(None, "", f"{len(by_rule) - _MOST_MARKS:,} more values mark rows that would be billed")
