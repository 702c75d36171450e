"""Counts kept by hand: for each day a block of ons and one of offs, with stops down and trips across."""

import re
from collections.abc import Iterator
from itertools import chain, zip_longest
from typing import Any

from fleetopt.transit.cells import Cells, Grid
from fleetopt.transit.clock import date_of, is_date, serial_date, time_of
from fleetopt.transit.columns import OFFS, ONS
from fleetopt.transit.counts import Counts, Row
from fleetopt.transit.numbers import Numbers
from fleetopt.transit.request import asked, note, typed_time
from fleetopt.transit.table import TOTAL
from fleetopt.transit.text import words

MOST_SPARE_COLUMNS = 3  # between the last timed trip and the total, kept for extra trips
MOST_ROWS_TO_TIMES = 2  # from a block's label down to its row of times


def find_blocks(rows: Cells) -> Iterator[tuple[str, int, slice]]:
    """Each block's kind, "ons" or "offs"; its row of times; and its columns, the first of which has the stops."""
    for top, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if cell and (label := re.fullmatch(f"({ONS})|{OFFS}", words(cell))):
                for below, times in enumerate(rows[top : top + MOST_ROWS_TO_TIMES], top):
                    # A label stands alone: with others beside it, it heads a column of a table.
                    if (columns := _columns(times, column)) and set(row[columns][1:]) <= {"", cell}:
                        yield "ons" if label[1] else "offs", below, columns
                        break


def read_blocks(grid: Grid) -> Counts:
    """A row for each day, trip and stop. The days on which nobody boards were not worked."""
    rows = dict[Any, Row]()
    seen = set[Any]()
    numbers = Numbers(chain(*grid.rows), grid.commas)
    for kind, top, columns in find_blocks(grid.rows):
        if (date := _date(grid.rows[:top], columns)) is None:
            continue
        heads = grid.rows[top][columns][1:]
        stops = []
        block = date, kind, time_of(heads[0])
        status = "repeated" if block in seen else ""
        seen.add(block)
        for number, cells in enumerate(grid.rows[top + 1 :], top + 2):
            name, *values = cells[columns] or [""]
            if name == "" or is_date(name) or re.fullmatch(f"{TOTAL}|{ONS}|{OFFS}", words(name)):
                break
            stops.append(words(name))
            for column, (head, cell) in enumerate(
                zip_longest(heads, values, fillvalue=""), columns.start + 2
            ):
                time = typed_time(head)
                new = Row(str(name), number=number, date=date, time=time, order=len(stops), status=status)
                row = rows.setdefault((date, status, time, stops[-1], stops.count(stops[-1])), new)
                try:
                    if (count := numbers.read(cell)) is not None:
                        setattr(row, kind, count + (getattr(row, kind) or 0))
                except ValueError as error:
                    place = f"{_letters(column)}{number}"
                    if not status and (not asked.date or date_of(date) in (None, asked.date)):
                        raise ValueError(f"cell {place}: {error}") from None
                    note(f"Cell {place}, of {date}, is no number, and is read as blank.")
    counts = Counts(rows.values(), [], {})
    counts.keep(lambda row: not row.status, "in blocks that repeat an earlier one's date and first trip")
    if not (worked := {row.date for row in counts if row.ons}):
        raise ValueError("its blocks of ons count nobody")
    counts.keep(lambda row: row.date in worked, "on days not worked")
    return counts


def _columns(row: list[Any], near: int) -> slice | None:
    """The stops' column, then two or more times that begin under a label or near it, then any spare columns."""
    kinds = "".join(
        "t" if time_of(cell) is not None else "s" if re.fullmatch(TOTAL, words(cell)) else " " for cell in row
    )
    for run in re.finditer(f"[ s](tt+)([ t]{{0,{MOST_SPARE_COLUMNS}}}(?=s))?", kinds):
        first, end = run.span(1)
        # Whole hours alone may be counts.
        if first - 3 < near < end and any(len(str(cell)) > 2 for cell in row[first:end]):
            return slice(*run.span())
    return None


def _date(above: Cells, columns: slice) -> Any:
    """The nearest date above a block; "" if there is none, and None if the block is a total of others."""
    for row in reversed(above):
        cells = row[max(columns.start - 1, 0) : columns.stop]
        if any(re.search(r"^(grand |sub ?)?total\w* | (sub)?total\w*$", words(cell)) for cell in cells):
            return None
        if cell := next(filter(is_date, cells), None):
            return date_of(cell) or cell
        if date := serial_date(" ".join(map(str, cells)).strip()):  # alone in its row, it is no count
            return date
    return ""


def _letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from 1."""
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""
