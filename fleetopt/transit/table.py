"""A table with a header, and a row for each count."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from fleetopt.bus.route import MAX_STOPS
from fleetopt.transit.cells import UNCOMPUTED, Grid
from fleetopt.transit.clock import date_of, time_of, window_of
from fleetopt.transit.columns import Header, heading
from fleetopt.transit.counts import TIMES, Counts, Row, Rows
from fleetopt.transit.groups import groups, total
from fleetopt.transit.numbers import DASHES, Numbers, readings
from fleetopt.transit.request import asked, note, note_any, typed_time
from fleetopt.transit.text import figure, key, listing, quoted, remembered, words

# Often written once, for the rows below; and the form in which two are the same. Route A+ is not route A.
LABELS: Any = {
    "direction": key, "route": str.casefold, "days": str.casefold, "period": str.casefold,
    "date": words, "trip": str, "time": str,
}  # fmt: skip
NUMBERS = ("ons", "offs", *TIMES, "buses", "headway")
TOTAL = r"(grand |sub ?)?(totals?|totale?s?|totaal|sum|summe|summa|suma|gesamt|average|all stops)"
TOTAL_OF = rf"{TOTAL}( (\w+bound|ons|offs|riders\w*|passengers|route|line))?|(\w+bound|route|line) {TOTAL}"
UNIT = (
    r"(min\w*|s|sec\w*|h|hrs?|hours?|per|pax|persons?|people|passengers?|riders|count|day|trip|name|text| )+"
)
SECTION = r"(in|out|north|south|east|west) ?bound|return"  # alone in a row, it names the direction below
ROWS_ABOVE = 1_000  # that a total is compared with: several times the stops of any route
ROUNDING = 0.005  # by how much a total may differ from the sum of its rounded parts


def read_table(grid: Grid, header: Header) -> Counts:
    """The rows that are stops."""
    columns = header.columns()
    for span in map(window_of, chain(*grid.rows[: header.row])):
        if span and not asked.hours:
            note(f"If the counts cover all of the title's {span}, give --hours {span.hours:g}.")
    headings = {role: header.cells[k] for role, k in columns.items()}
    body = list(_body(grid, header, columns))
    if "minutes" in columns and len(body) > ROWS_ABOVE and not (asked.where or LABELS.keys() & columns):
        raise ValueError(f"it has {len(body):,} rows, and a route at most {MAX_STOPS} stops")
    if body and re.fullmatch(UNIT if words(body[0]) else r"\D+", words(listing(_figures(body[0])))):
        units = body.pop(0)
        headings = {role: f"{name} {getattr(units, role)}".strip() for role, name in headings.items()}
    if "date" not in columns and body and date_of(body[0].time):  # the times are timestamps
        headings["date"] = headings["time"]
        for row in body:
            row.date = row.time
    rows = _stops(body, headings, Numbers(chain(*map(_figures, body)), grid.commas))
    if not rows:
        raise ValueError(f"there are no stops below the header in row {header.row + 1}")
    if window_of(headings["ons"]):
        for row in rows:
            row.period = row.period or headings["ons"]
    note_any("Columns read", (f"{role} = {quoted(name)}" for role, name in headings.items()))
    return Counts(rows, header.cells, headings)


def _body(grid: Grid, header: Header, columns: dict[str, int]) -> Iterator[Row]:
    """The rows with something in them, less any repeated headers, with their cells as the file has them."""
    width = len(header.cells)
    below = grid.rows[header.row + 1 :]
    named = max(k for k, name in enumerate(header.cells) if name) + 1
    even = width in map(len, filter(any, below))
    for number, cells in enumerate(below, header.row + 2):
        # An unquoted 4,5 shifts the rest of its row, into a column that is unnamed or not read.
        spilt = cells[max(columns.values()) + 1 if even and len(cells) > width else named :]
        if grid.commas and any(map(readings, spilt)):
            raise ValueError(
                f"row {number} has more cells than the header. Put quotes around a name or a number that "
                "holds a comma, or separate the cells with semicolons"
            )
        cells += [""] * (width - len(cells))
        row = Row(
            number=number, cells=tuple(map(str, cells)), **{role: cells[k] for role, k in columns.items()}
        )
        if any(row.cells) and row.ons != header.cells[columns["ons"]]:
            yield row


def _stops(body: Rows, headings: dict[str, str], numbers: Numbers) -> Rows:
    """Read the rows that are not totals, remarks or the titles of directions."""
    rows: Rows = []
    totals = {}  # the ons that each states, by its row's number
    remarks = []
    section = ""
    spellings = dict[Any, Any]()  # the first of each label, which the later ones take
    last = max((row.number for row in body if _has_numbers(row)), default=0)
    labels = LABELS.keys() & headings
    for row in body:
        stop = str(row.stop) or str(row.id)
        alone = sum(map(bool, row.cells)) == 1
        label = stop or next((cell for cell in row.cells if cell and not readings(cell)), "")
        # Below the last numbers, only the first stop again or a row with labels is a stop.
        known = stop and not alone and any(getattr(row, role) != "" for role in labels)
        if re.fullmatch(TOTAL_OF, words(label)):
            totals[row.number] = row.ons
        elif alone and "direction" not in headings and re.fullmatch(SECTION, words(label)):
            section = label
        elif row.number > last and not known and not (rows and words(label) == words(rows[0].stop)):
            remarks.append(f"{row.number} ({quoted(label)})")
        elif stop or _has_numbers(row):
            row.direction = section or row.direction
            above = rows[-1] if rows else row
            read_row(row, headings, numbers)
            row.cells = tuple(cell or other for cell, other in zip(row.cells, above.cells, strict=False))
            for role in labels:
                if (value := getattr(row, role)) in ("", None):
                    value = getattr(above, role)
                setattr(row, role, spellings.setdefault((role, LABELS[role](value)), value))
            # The last row may be a total by another name, but not by that of a stop above.
            closing = row.number == last and len(rows) > 2 and row.place not in groups(rows, "place")
            suspect = closing or not stop or re.search(rf"\b{TOTAL}\b", words(label))
            if suspect and row.ons and _is_total(row, rows[-ROWS_ABOVE:]):
                totals[row.number] = row.ons
            elif stop:
                rows.append(row)
            else:
                raise ValueError(
                    f"row {row.number} has numbers but no stop, and is not the total of those above"
                )
    note_any("Rows left out, as totals", totals)
    note_any("Rows left out, as they hold no numbers", remarks)
    stated = readings(totals[last]).values() if list(totals) == [last] else ()
    if stated and not any(math.isclose(ons, total(rows), rel_tol=ROUNDING) for ons in stated):
        note(f"Check row {last}: it gives {totals[last]} ons, but the rows add up to {figure(total(rows))}.")
    return rows


def _figures(row: Row) -> list[Any]:
    """What it has in the columns of numbers."""
    return [cell for role in NUMBERS if (cell := getattr(row, role)) not in (None, "", *DASHES)]


def _has_numbers(row: Row) -> bool:
    return any(readings(cell) or sum(map(bool, row.cells)) > 1 for cell in _figures(row))


def read_row(row: Row, headings: dict[str, str], numbers: Numbers) -> None:
    """Turn each of its cells into the value that its role needs."""
    for role, name in headings.items():
        try:
            setattr(row, role, _value(role, getattr(row, role), name, numbers))
        except ValueError as error:
            raise ValueError(f"row {row.number}, column {quoted(name)}: {error}") from None


@remembered  # each file has its own `numbers`
def _value(role: str, cell: Any, name: str, numbers: Numbers) -> object:
    if role == "order":
        return numbers.read(cell) if readings(cell) else None
    if cell == UNCOMPUTED:
        raise ValueError(f"it is {cell}")
    if role in (*TIMES, "headway"):
        return numbers.minutes(cell, heading(name))
    if role in NUMBERS:
        return numbers.read(cell)
    if role == "time":
        if (time := typed_time(cell)) is None and cell != "":
            raise ValueError(
                f"must be a time of day, as HH:MM, not {quoted(cell)}. Correct it; or in a table, give "
                "--column minutes=HEADING if it is the driving time, or --column time= to ignore it"
            )
        return time
    if role == "date":  # a timestamp's time would make each row a day of its own
        return date_of(cell) or re.sub(r"[ T]\d\d?:\d\d.*", "", str(cell))
    if role == "period" and heading(name).startswith("hour") and (start := time_of(cell)) is not None:
        return f"{start // 60:02.0f}:00-{start // 60 + 1:02.0f}:00"
    return str(cell)


def _is_total(row: Row, above: Rows) -> bool:
    """Whether a row adds up those above it, or those of its direction and period."""
    return any(
        all(
            math.isclose(value, total(part, role), rel_tol=ROUNDING)
            for role in ("ons", "offs", "minutes")
            if (value := getattr(row, role)) is not None
        )
        for part in (above, groups(above, "direction period")[row.direction, row.period])
    )
