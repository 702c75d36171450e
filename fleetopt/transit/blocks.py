"""Counts kept by hand: for each day a block of ons and one of offs, with stops down and trips across."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from fleetopt.transit.cells import Grid, Rows
from fleetopt.transit.clock import date_of, time_of, typed_date
from fleetopt.transit.columns import OFFS, ONS
from fleetopt.transit.numbers import Numbers, is_number
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.request import Request
from fleetopt.transit.table import TOTAL
from fleetopt.transit.text import listing, words

MOST_SPARE_COLUMNS = 3  # between the last timed trip and the total, kept for extra trips
MOST_ROWS_TO_TIMES = 2  # from a block's label down to its row of times


@dataclass
class Block:
    kind: str  # "ons" or "offs"
    top: int  # the row of the trips' times
    names: int  # the column of the stops
    trips: range


def find_blocks(rows: Rows) -> Iterator[Block]:
    for top, row in enumerate(rows):
        for column, cell in enumerate(row):
            label = words(cell) if 0 < len(cell) < 20 and not is_number(cell) else ""
            kind = next(
                (k for k, names in (("ons", ONS), ("offs", OFFS)) if re.fullmatch(names, label)), None
            )
            for below in range(top + 1, min(top + 1 + MOST_ROWS_TO_TIMES, len(rows))) if kind else ():
                trips = _trips(rows[below], column)
                # A label stands alone: with others beside it, it heads a column of a table.
                if kind and trips and not any(row[k] for k in trips if k != column and k < len(row)):
                    yield Block(kind, below, trips.start - 1, trips)
                    break


def read_blocks(grid: Grid, request: Request) -> Counts:
    rows, records, seen, repeats = grid.rows, dict[tuple[object, ...], Record](), set(), []
    blocks = list(find_blocks(rows))
    cells = (
        _cell(rows, row, column) for block in blocks for row in _stops(rows, block) for column in block.trips
    )
    numbers = Numbers(cells, grid.separator, request.decimal)
    for block in blocks:
        if (date := _date(rows, block)) is None:
            continue
        if (key := (date, block.kind, rows[block.top][block.trips.start])) in seen:
            repeats.append(_address(block.top, block.names))
            continue
        seen.add(key)
        visits = Counter[str]()
        for order, row in enumerate(_stops(rows, block)):
            name = rows[row][block.names]
            visits[words(name)] += 1
            for column in block.trips:
                try:
                    count = numbers.read(_cell(rows, row, column)) or 0.0
                except ValueError as error:
                    if request.date and date_of(date) not in (None, request.date):
                        request.note(
                            f"Cell {_address(row, column)}, of {date}, is no number, and is read as 0."
                        )
                        continue
                    raise ValueError(f"cell {_address(row, column)}: {error}") from None
                time = _time(rows[block.top][column])
                new = Record(row + 1, name, date=date, time=time, order=order)
                record = records.setdefault((date, time, words(name), visits[words(name)]), new)
                setattr(record, block.kind, getattr(record, block.kind) + count)
    if repeats:
        request.note(
            f"Blocks left out, as they repeat an earlier one's date and first trip: {listing(repeats)}."
        )
    worked = {record.date for record in records.values() if record.ons}
    if not worked:
        raise ValueError("its blocks of ons count nobody")
    return Counts([record for record in records.values() if record.date in worked])


def _trips(row: list[str], near: int) -> range | None:
    """The columns of the run of times under a label, or just to its right."""
    timed = [_time(cell) is not None for cell in row]
    start = next((k for k in range(near, min(near + 3, len(row))) if timed[k]), None)
    while start and timed[start - 1]:
        start -= 1
    if not start or (end := start + len(list(takewhile(bool, timed[start:])))) < start + 2:
        return None
    after = enumerate(row[end : end + MOST_SPARE_COLUMNS + 1], end)
    return range(start, next((k for k, cell in after if re.fullmatch(TOTAL, words(cell))), end))


def _time(cell: str) -> float | None:
    return time_of(cell) if len(cell) > 2 else None


def _stops(rows: Rows, block: Block) -> Iterator[int]:
    for row in range(block.top + 1, len(rows)):
        name = _cell(rows, row, block.names)
        if not name or _is_date(name) or re.fullmatch(f"{TOTAL}|{ONS}|{OFFS}", words(name)):
            return
        yield row


def _date(rows: Rows, block: Block) -> str | None:
    """The nearest date above a block; "" if there is none, and None if the block is a total of others."""
    for row in reversed(rows[: block.top]):
        cells = row[max(block.names - 1, 0) : block.trips.stop]
        if any(re.search(rf"^{TOTAL} | {TOTAL}$", words(cell)) for cell in cells if "total" in cell.lower()):
            return None
        if label := next(filter(_is_date, cells), None):
            return str(date_of(label) or label)
    return ""


def _is_date(cell: str) -> bool:
    return len(cell) > 5 and bool(typed_date(cell) or typed_date(cell, day_first=False))


def _cell(rows: Rows, row: int, column: int) -> str:
    return rows[row][column] if column < len(rows[row]) else ""


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        column, letters = column // 26 - 1, chr(ord("A") + column % 26) + letters
    return f"{letters}{row + 1}"
