"""A table with a header, and a row for each count."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from fleetopt.bus.route import MAX_STOPS
from fleetopt.transit.cells import Grid
from fleetopt.transit.clock import time_of, window_of
from fleetopt.transit.columns import SECONDS, Header, heading, hours_of, unit_of
from fleetopt.transit.numbers import DASHES, Numbers, is_number
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, listing, quoted, words

TIMES = ("minutes", "dwell", "layover")
NUMBERS = ("ons", "offs", *TIMES)
LABELS = ("direction", "route", "date", "days", "period", "trip")  # often written once, for the rows below
TOTAL = r"(grand |sub ?)?(totals?|totale?s?|totaal|sum|summe|summa|suma|gesamt|average|all stops)"
TOTAL_OF = rf"{TOTAL} (\w+bound|ons|offs|riders\w*|passengers|route|line)|(\w+bound|route|line) {TOTAL}"
UNIT = (
    r"(min\w*|s|sec\w*|h|hrs?|hours?|per|pax|persons?|people|passengers?|riders|count|day|trip|name|text| )+"
)
SECTION = r"(in|out|north|south|east|west) ?bound|return"  # alone in a row, it names the direction below
ROWS_PER_STOP = 5  # remarks and totals included; a longer sheet is refused unread
ROUNDING = 0.005  # by how much a total may differ from the sum of its rounded parts


class Table:
    def __init__(self, grid: Grid, header: Header, request: Request) -> None:
        self.grid, self.header, self.request = grid, header, request
        self.columns = header.columns(request.columns)
        if "minutes" in self.columns:  # a sheet of stops may show one trip's times, which select nothing
            self.columns = {
                r: k for r, k in self.columns.items() if r not in ("time", "trip") or r in request.columns
            }
        self.headings = {role: header.cells[k] for role, k in self.columns.items()}
        self.spellings: dict[tuple[str, str], str] = {}  # the first way in which each label is written
        self.rows = list(self._body())
        all_stops = "minutes" in self.columns and not (request.where or set(LABELS) & set(self.columns))
        if all_stops and len(self.rows) > ROWS_PER_STOP * MAX_STOPS:
            raise ValueError(f"it has {len(self.rows):,} rows, and a route at most {MAX_STOPS} stops")
        cells = (row[k] for _, row in self.rows for role, k in self.columns.items() if role in NUMBERS)
        self.numbers = Numbers(cells, grid.separator, request.decimal)

    def counts(self) -> Counts:
        records = self._selected(list(self._records()))
        if not records:
            raise ValueError(f"there are no stops below the header in row {self.header.row + 1}")
        used = (f"{role} = {quoted(self.header.cells[k])}" for role, k in self.columns.items())
        self.request.note(f"Columns read: {', '.join(used)}.")
        ons, offs = self.headings["ons"], self.headings.get("offs", "")
        units, hours = ({tell(ons), tell(offs)} - {"", None} for tell in (unit_of, hours_of))
        if len(units) > 1 or len(hours) > 1:
            raise ValueError(f"{quoted(ons)} and {quoted(offs)} seem to cover different times; see --column")
        if "period" not in self.columns and window_of(ons):
            for record in records:
                record.period = ons
        counts = Counts(records, unit_of(ons) or unit_of(offs), self.headings.get("minutes"), hours_of(ons))
        titles = (cell for row in self.grid.rows[: self.header.row] for cell in row)
        span = next(filter(None, map(window_of, titles)), None)
        if span and not (counts.unit or counts.hours or self.request.hours or records[0].period):
            self.request.note(f"If the counts cover all of the title's {span}, give --hours {span.hours:g}.")
        return counts

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        """The rows with something in them, each as wide as the header, and their numbers."""
        names = self.header.cells
        named = max(k for k, name in enumerate(names) if name) + 1
        rows = [(n, row) for n, row in enumerate(self.grid.rows, 1) if n > self.header.row + 1 and any(row)]
        even = any(len(row) == len(names) for _, row in rows)
        for number, row in rows:
            # An unquoted 4,5 shifts the rest of its row, into a column that is unnamed or not read.
            spilt = row[max(self.columns.values()) + 1 :] if even and len(row) > len(names) else row[named:]
            if self.grid.separator == "," and any(map(is_number, spilt)):
                raise ValueError(
                    f"row {number} has more cells than the header. Put quotes around a name or a number that "
                    "holds a comma, or separate the cells with semicolons"
                )
            row = row + [""] * (len(names) - len(row))
            if number == rows[0][0] and self._is_units(row):
                self.headings = {role: f"{names[k]} {row[k]}".strip() for role, k in self.columns.items()}
            elif (
                row[self.columns["ons"]] != names[self.columns["ons"]]
            ):  # else the header again, on a new page
                yield number, row

    def _is_units(self, row: list[str]) -> bool:
        cells = [words(row[k]) for role, k in self.columns.items() if role in NUMBERS]
        name = words(row[self.columns.get("stop", self.columns.get("id", 0))])
        known = all(re.fullmatch(f"{UNIT}|", cell) for cell in cells)
        return any(cells) and not re.search(r"\d", "".join(cells)) and (known or not name)

    def _records(self) -> Iterator[Record]:
        above: list[Record] = []
        totals, remarks, blanks, section = [], [], [], ""
        last = max((number for number, row in self.rows if self._has_numbers(row)), default=0)
        for number, row in self.rows:
            text = {role: row[k] for role, k in self.columns.items()}
            name = words(
                text.get("stop") or text.get("id") or next((c for c in row if c and not is_number(c)), "")
            )
            if re.fullmatch(f"{TOTAL}|{TOTAL_OF}", name):
                totals.append(number)
                continue
            if "direction" not in text and re.fullmatch(SECTION, name) and sum(map(bool, row)) == 1:
                section = next(filter(None, row))
                continue
            if number > last and not (above and name == words(above[0].stop)):
                remarks.append(f"{number} ({quoted(next(filter(None, row)))})")
                continue
            record = self._record(number, text, above[-1] if above else None)
            record.direction = record.direction or section
            suspect = (
                not str(record) or re.search(rf"\b{TOTAL}\b", name) or (number == last and len(above) > 2)
            )
            if suspect and _is_total(record, above[-ROWS_PER_STOP * MAX_STOPS :]):
                totals.append(number)
            elif str(record):
                blanks += [number] * any(text.get(role) == "" for role in ("ons", "offs"))
                above.append(record)
            elif self._has_numbers(row):
                raise ValueError(f"row {number} has numbers but no stop, and is not the total of those above")
        for rows, what in ((totals, "as totals"), (remarks, "as they hold no numbers")):
            if rows:
                self.request.note(f"Rows left out, {what}: {listing(rows)}.")
        if blanks:
            self.request.note(
                f"Blank counts are read as 0, in {counted(len(blanks), 'row')}: {listing(blanks, 10)}."
            )
        if totals == [last]:
            self._check_total(last, sum(record.ons for record in above))
        yield from above

    def _check_total(self, number: int, ons: float) -> None:
        cell = dict(self.rows)[number][self.columns["ons"]]
        with suppress(ValueError):
            if (total := self.numbers.read(cell)) and not math.isclose(total, ons, rel_tol=ROUNDING):
                self.request.note(
                    f"Check row {number}: it gives {cell} ons, but the rows add up to {figure(ons)}."
                )

    def _has_numbers(self, row: list[str]) -> bool:
        cells = [row[k] for role, k in self.columns.items() if role in NUMBERS and row[k] not in DASHES]
        return any(cells) and (sum(map(bool, row)) > 1 or any(map(is_number, cells)))

    def _record(self, number: int, text: dict[str, str], before: Record | None) -> Record:
        record = Record(number, text.get("stop", ""), text.get("id", ""))
        for role, cell in text.items():
            try:
                if role in LABELS:
                    setattr(
                        record, role, self._label(role, cell) or (getattr(before, role) if before else "")
                    )
                elif role in TIMES:
                    setattr(record, role, self._minutes(cell, self.headings[role]))
                elif role in NUMBERS:
                    setattr(record, role, self.numbers.read(cell) or 0.0)
                elif role == "order":
                    record.order = self.numbers.read(cell) if is_number(cell) else None
                elif role == "time":
                    record.time = time_of(cell) if cell else before.time if before else None
                    if record.time is None:
                        raise ValueError(
                            f"must be a time of day, as HH:MM, not {quoted(cell)}. If it is the driving time, give "
                            "--column minutes=HEADING; --column time= ignores it"
                        )
            except ValueError as error:
                raise ValueError(f"row {number}, column {quoted(self.headings[role])}: {error}") from None
        return record

    def _label(self, role: str, cell: str) -> str:
        hourly = role == "period" and heading(self.headings[role]).startswith("hour")
        if hourly and (start := time_of(cell)) is not None:
            return f"{start // 60:02.0f}:00-{start // 60 + 1:02.0f}:00"
        if role == "date":  # a timestamp's time would make each row a day of its own
            return re.sub(r"[ T]\d\d?:\d\d.*", "", cell)
        return self.spellings.setdefault((role, cell.casefold()), cell)

    def _minutes(self, cell: str, name: str) -> float | None:
        if found := re.fullmatch(r"0?0:([0-5]\d):([0-5]\d)", cell):
            return int(found[1]) + int(found[2]) / 60
        if ":" in cell:
            raise ValueError(f"{quoted(cell)} could be hours or minutes; write minutes, as 4.5 or 0:04:30")
        if bare := re.fullmatch(r"(?i)(.*\d) ?min(s|utes?)?\.?", cell):
            return self.numbers.read(bare[1])
        value = self.numbers.read(cell)
        if value and re.search(SECONDS, heading(name)):
            return value / 60
        return value and value * (60 if re.search(r"\b(h|hrs?|hours)$", heading(name)) else 1)

    def _selected(self, records: list[Record]) -> list[Record]:
        rows = dict(self.rows)
        for name, wanted in self.request.where.items():
            column, label, labels = self.header.index(name, "--where"), "", []
            for record in records:
                labels.append(label := rows[record.row][column] or label)
            records = [r for r, label in zip(records, labels, strict=True) if words(label) == words(wanted)]
            if not records:
                raise ValueError(
                    f"--where: {quoted(name)} is never {quoted(wanted)}; it holds {listing(dict.fromkeys(labels))}"
                )
        return records


def _is_total(record: Record, above: list[Record]) -> bool:
    """Whether a row adds up those above it, or those of its direction."""
    return record.ons > 0 and any(
        all(
            getattr(record, role) is None
            or math.isclose(getattr(record, role), sum(getattr(r, role) or 0 for r in part), rel_tol=ROUNDING)
            for role in ("ons", "offs", "minutes")
        )
        for part in (
            above,
            [r for r in above if (r.direction, r.period) == (record.direction, record.period)],
        )
    )
