"""Counts kept by hand: for each day a block of ons and one of offs, with stops down and trips across."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fleetopt.transit.cells import Cells
from fleetopt.transit.clock import date_of, time_of, typed_date, typed_time
from fleetopt.transit.columns import OFFS, ONS
from fleetopt.transit.counts import Counts, Row, groups, total
from fleetopt.transit.notes import note
from fleetopt.transit.numbers import Numbers
from fleetopt.transit.request import Request
from fleetopt.transit.table import TOTAL
from fleetopt.transit.text import words

MOST_SPARE_COLUMNS = 3  # between the last timed trip and the total, kept for extra trips
MOST_ROWS_TO_TIMES = 2  # from a block's label down to its row of times
LONGEST_LABEL = 20  # characters


def find_blocks(grid: Cells) -> Iterator[tuple[str, int, slice]]:
    """Each block's kind, "ons" or "offs"; its row of times; and its columns, the first of which has the stops."""
    for top, row in enumerate(grid, 1):
        for column, cell in enumerate(row):
            if 1 < len(cell) < LONGEST_LABEL and (label := re.fullmatch(f"({ONS})|{OFFS}", words(cell))):
                for below, times in enumerate(grid[top : top + MOST_ROWS_TO_TIMES], top):
                    # A label stands alone: with others beside it, it heads a column of a table.
                    if (columns := _columns(times, column)) and set(row[columns][1:]) <= {"", cell}:
                        yield "ons" if label[1] else "offs", below, columns
                        break


def read_blocks(grid: Cells, separator: str, request: Request) -> Counts:
    """A row for each day, trip and stop. The days on which nobody boards were not worked."""
    rows, seen, blocks = dict[Any, Row](), Counter[Any](), list(find_blocks(grid))
    numbers = Numbers((cell for row in grid for cell in row), separator, request.decimal)
    for kind, top, columns in blocks:
        if (date := _date(grid[:top], columns)) is None:
            continue
        times, stops = list(map(typed_time, grid[top][columns][1:])), list[str]()
        again = seen[date, kind, times[0]]
        seen[date, kind, times[0]] += 1
        for number, cells in enumerate(grid[top + 1 :], top + 2):
            name, *values = cells[columns] or [""]
            if not name or _is_date(name) or re.fullmatch(f"{TOTAL}|{ONS}|{OFFS}", words(name)):
                break
            stops.append(words(name))
            for column, (time, cell) in enumerate(
                zip(times, values + [""] * len(times), strict=False), columns.start + 2
            ):
                new = Row(
                    number, stop=name, date=date, time=time, order=len(stops), status="repeated" * again
                )
                row = rows.setdefault((date, again, time, stops[-1], stops.count(stops[-1])), new)
                try:
                    if (count := numbers.read(cell)) is not None:
                        setattr(row, kind, count + total([row], kind))
                except ValueError as error:
                    place = f"{_letters(column)}{number}"
                    if not again and (not request.date or date_of(date) in (None, request.date)):
                        raise ValueError(f"cell {place}: {error}") from None
                    note(f"Cell {place}, of {date}, is no number, and is read as blank.")
    counts = Counts(list(rows.values()))
    counts.keep(lambda row: not row.status, "in blocks that repeat an earlier one's date and first trip")
    worked = {date for date, own in groups(counts.rows, "date").items() if total(own)}
    if not worked:
        raise ValueError("its blocks of ons count nobody")
    counts.keep(lambda row: row.date in worked, "on days not worked")
    return counts


def _columns(row: list[str], near: int) -> slice | None:
    """The stops' column, then two or more times that begin under a label or near it, then any spare columns."""
    kinds = "".join(
        "t" if time_of(cell) is not None else "s" if re.fullmatch(TOTAL, words(cell)) else " " for cell in row
    )
    for run in re.finditer(f"[ s](tt+)([ t]{{0,{MOST_SPARE_COLUMNS}}}(?=s))?", kinds):
        # Whole hours alone may be counts.
        if run.start() < near + 2 and near < run.end(1) and max(map(len, row[run.start(1) : run.end(1)])) > 2:
            return slice(*run.span())
    return None


def _date(above: Cells, columns: slice) -> str | None:
    """The nearest date above a block; "" if there is none, and None if the block is a total of others."""
    for row in reversed(above):
        cells = row[max(columns.start - 1, 0) : columns.stop]
        if any(re.search(rf"^{TOTAL} | {TOTAL}$", words(cell)) for cell in cells if "total" in cell.lower()):
            return None
        if label := next(filter(_is_date, cells), None):
            return str(date_of(label) or label)
    return ""


def _letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from 1."""
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _is_date(cell: str) -> bool:
    return bool(typed_date(cell) or typed_date(cell, day_first=False))
