"""A table with a header, and a row for each count."""

import math
import re
from collections.abc import Iterator

from fleetopt.bus.route import MAX_STOPS
from fleetopt.transit.cells import UNCOMPUTED, Grid
from fleetopt.transit.clock import date_of, time_of, typed_time, window_of
from fleetopt.transit.columns import Header, heading
from fleetopt.transit.counts import LABELS, TIMES, TODAY, Counts, Row, Rows, groups, total
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.numbers import DASHES, Numbers, is_number, readings
from fleetopt.transit.request import Request
from fleetopt.transit.text import figure, key, quoted, words

NUMBERS = ("ons", "offs", *TIMES, *TODAY)
TOTAL = r"(grand |sub ?)?(totals?|totale?s?|totaal|sum|summe|summa|suma|gesamt|average|all stops)"
TOTAL_OF = rf"{TOTAL}( (\w+bound|ons|offs|riders\w*|passengers|route|line))?|(\w+bound|route|line) {TOTAL}"
UNIT = (
    r"(min\w*|s|sec\w*|h|hrs?|hours?|per|pax|persons?|people|passengers?|riders|count|day|trip|name|text| )+"
)
SECTION = r"(in|out|north|south|east|west) ?bound|return"  # alone in a row, it names the direction below
ROWS_ABOVE = 1_000  # that a total is compared with: several times the stops of any route
ROUNDING = 0.005  # by how much a total may differ from the sum of its rounded parts


class Table:
    """The `body` below a header, by the numbers of its rows in the file."""

    def __init__(self, grid: Grid, header: Header, request: Request) -> None:
        self.header, found = header, header.columns(request.columns)
        # A sheet of stops may show one trip's times, which select nothing.
        idle = () if request.by_period else TODAY + ("time", "trip") * ("minutes" in found)
        self.columns = {role: k for role, k in found.items() if role not in idle or role in request.columns}
        self.headings = {role: header.cells[k] for role, k in self.columns.items()}
        self.counted = [k for role, k in self.columns.items() if role in NUMBERS]
        self.spellings: dict[tuple[str, str], str] = {}  # the first way in which each label is written
        self.body = dict(self._body(grid))
        if (
            "minutes" in found
            and len(self.body) > ROWS_ABOVE
            and not (request.where or {*LABELS, "time"} & set(self.columns))
        ):
            raise ValueError(f"it has {len(self.body):,} rows, and a route at most {MAX_STOPS} stops")
        self.numbers = Numbers(
            (row[k] for row in self.body.values() for k in self.counted), grid.separator, request.decimal
        )

    def counts(self) -> Counts:
        """The rows that are stops."""
        counts = Counts(self._rows(), self.header.cells, self.headings)
        if not counts.rows:
            raise ValueError(f"there are no stops below the header in row {self.header.row + 1}")
        note_any("Columns read", (f"{role} = {quoted(name)}" for role, name in self.headings.items()))
        return counts

    def _body(self, grid: Grid) -> Iterator[tuple[int, list[str]]]:
        """The rows with something in them, each as wide as the header, less any units and repeated headers."""
        names, columns = self.header.cells, self.columns
        named = max(k for k, name in enumerate(names) if name) + 1
        rows = [(n, row) for n, row in enumerate(grid.rows, 1) if n > self.header.row + 1 and any(row)]
        even = any(len(row) == len(names) for _, row in rows)
        for number, row in rows:
            # An unquoted 4,5 shifts the rest of its row, into a column that is unnamed or not read.
            spilt = row[max(columns.values()) + 1 if even and len(row) > len(names) else named :]
            if grid.separator == "," and any(map(is_number, spilt)):
                raise ValueError(
                    f"row {number} has more cells than the header. Put quotes around a name or a number that "
                    "holds a comma, or separate the cells with semicolons"
                )
            row = row + [""] * (len(names) - len(row))
            units = UNIT if words(row[columns.get("stop", columns.get("id", 0))]) else r"\D+"
            if number == rows[0][0] and re.fullmatch(units, words(" ".join(row[k] for k in self.counted))):
                self.headings.update({role: f"{names[k]} {row[k]}".strip() for role, k in columns.items()})
            elif row[columns["ons"]] != names[columns["ons"]]:  # else the header again, on a new page
                yield number, row

    def _rows(self) -> Rows:
        rows: Rows = []
        totals, remarks, section, filled = [], [], "", ("",) * len(self.header.cells)
        last = max((number for number, cells in self.body.items() if self._has_numbers(cells)), default=0)
        for number, cells in self.body.items():
            text = {role: cells[k] for role, k in self.columns.items()}
            stop, alone = text.get("stop") or text.get("id"), sum(map(bool, cells)) == 1
            label = stop or next((cell for cell in cells if cell and not is_number(cell)), "")
            # Below the last numbers, only the first stop again or a row with labels is a stop.
            known = any(map(text.get, (*LABELS, "time"))) and stop and not alone
            if re.fullmatch(TOTAL_OF, words(label)):
                totals.append(number)
            elif alone and "direction" not in text and re.fullmatch(SECTION, words(label)):
                section = label
            elif number > last and not known and not (rows and words(label) == words(rows[0].stop)):
                remarks.append(f"{number} ({quoted(label)})")
            elif stop or self._has_numbers(cells):
                filled = tuple(cell or above for cell, above in zip(cells, filled, strict=False))
                row = self._row(Row(number, filled, direction=section), text)
                suspect = (
                    not stop or re.search(rf"\b{TOTAL}\b", words(label)) or (number == last and len(rows) > 2)
                )
                if suspect and _is_total(row, rows[-ROWS_ABOVE:]):
                    totals.append(number)
                elif stop:
                    rows.append(row)
                else:
                    raise ValueError(
                        f"row {number} has numbers but no stop, and is not the total of those above"
                    )
        note_any("Rows left out, as totals", totals)
        note_any("Rows left out, as they hold no numbers", remarks)
        if totals == [last]:
            stated = self.body[last][self.columns["ons"]]
            if {math.isclose(ons, total(rows), rel_tol=ROUNDING) for ons in readings(stated).values()} == {
                False
            }:
                note(
                    f"Check row {last}: it gives {stated} ons, but the rows add up to {figure(total(rows))}."
                )
        return rows

    def _has_numbers(self, row: list[str]) -> bool:
        cells = [row[k] for k in self.counted if row[k] not in DASHES]
        return any(cells) and (sum(map(bool, row)) > 1 or any(map(is_number, cells)))

    def _row(self, row: Row, text: dict[str, str]) -> Row:
        for role, cell in text.items():
            try:
                setattr(
                    row,
                    role,
                    self._value(role, row.cells[self.columns[role]] if role in (*LABELS, "time") else cell),
                )
            except ValueError as error:
                raise ValueError(f"row {row.number}, column {quoted(self.headings[role])}: {error}") from None
        if "date" not in text and "time" in text and (day := date_of(row.cells[self.columns["time"]])):
            row.date, self.headings["date"] = str(day), self.headings["time"]
        if not row.period and window_of(self.headings["ons"]):
            row.period = self.headings["ons"]
        return row

    def _value(self, role: str, cell: str) -> object:
        name = heading(self.headings[role])
        if cell == UNCOMPUTED and role != "order":
            raise ValueError(f"it is {cell}")
        if role in (*TIMES, "headway"):
            return self.numbers.minutes(cell, name)
        if role in (*NUMBERS, "order"):
            return self.numbers.read(cell) if role != "order" or is_number(cell) else None
        if role == "time":
            if (time := typed_time(cell)) is None:
                raise ValueError(
                    f"must be a time of day, as HH:MM, not {quoted(cell)}. If it is the driving time, give "
                    "--column minutes=HEADING; --column time= ignores it"
                )
            return time
        if role == "date":  # a timestamp's time would make each row a day of its own
            return re.sub(r"[ T]\d\d?:\d\d.*", "", cell)
        if role == "period" and name.startswith("hour") and (start := time_of(cell)) is not None:
            return f"{start // 60:02.0f}:00-{start // 60 + 1:02.0f}:00"
        if role in ("stop", "id", "trip"):
            return cell
        # "Out." is "Out", but route A+ is not route A.
        return self.spellings.setdefault((role, key(cell) if role == "direction" else cell.casefold()), cell)


def _is_total(row: Row, above: Rows) -> bool:
    """Whether a row adds up those above it, or those of its direction and period."""
    return bool(row.ons) and any(
        all(
            getattr(row, role) is None
            or math.isclose(getattr(row, role), total(part, role), rel_tol=ROUNDING)
            for role in ("ons", "offs", "minutes")
        )
        for part in (above, groups(above, "direction period")[row.direction, row.period])
    )
