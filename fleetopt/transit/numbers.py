"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from fleetopt.transit.clock import time_of
from fleetopt.transit.request import asked
from fleetopt.transit.text import quoted, remembered

LARGEST = 1_000_000_000  # of a count or a time: more is an id or a slip
DASHES = ("-", "–", "—")  # how a spreadsheet's accounting format shows 0
MARKS = {"point": ".", "comma": ","}
MINUTES = {
    r"\b(s|secs?|seconds?)\b": 1 / 60,
    r"\b(h|hrs?|hours)$": 60,
    "": 1,
}  # in the unit that a heading names


@remembered
def readings(cell: Any) -> dict[str, float]:
    """The value for each decimal mark with which the cell is a number, 0 or more."""
    if type(cell) in (int, float) and cell >= 0:
        return dict.fromkeys(".,", cell)
    text = unicodedata.normalize("NFKC", str(cell))
    found = {}
    for mark, other in (".,", ",."):
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+"
        if re.fullmatch(rf"\+?(?=[{mark}]?\d)({whole})([{mark}]\d*)?([eE][-+]?\d+)?", text):
            found[mark] = float(re.sub(f"[{other} '’]", "", text).replace(",", "."))
    return found


class Numbers:
    """Reads a table's numbers. Whether 1,234 is a thousand or one is told from its other numbers."""

    def __init__(self, cells: Iterable[Any], commas: bool) -> None:
        marks = {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
        self.mark = MARKS.get(asked.decimal, asked.decimal) or "".join(marks)
        self.commas = commas

    def read(self, cell: Any) -> float | None:
        """None for a blank, and 0 for a dash."""
        if cell == "":
            return None
        if not (found := readings(0 if cell in DASHES else cell)):
            raise ValueError(f"must be a number, 0 or more, not {quoted(cell)}")
        if self.mark not in found:
            if asked.decimal:
                raise ValueError(f"{quoted(cell)} is not a number with the --decimal given")
            if len(set(found.values())) > 1 and not (self.commas and "." in cell):
                raise ValueError(
                    f"{quoted(cell)} is {found['.']:g} with a decimal point and {found[',']:g} with a decimal "
                    "comma; give --decimal point or --decimal comma"
                )
        if (value := found.get(self.mark) or next(iter(found.values()))) > LARGEST:
            raise ValueError(f"must be at most {LARGEST:,}, not {quoted(cell)}")
        return value

    def minutes(self, cell: Any, heading: str) -> float | None:
        """Read 4.5 in the unit of a heading's words, or "4.5 min" or 0:04:30."""
        if re.match(r"0?0:\d\d:\d\d", text := str(cell)):
            return time_of(cell)
        if ":" in text:
            raise ValueError(f"{quoted(text)} could be hours or minutes; write minutes, as 4.5 or 0:04:30")
        if bare := re.fullmatch(r"(?i)(.*\d) ?min(s|utes?)?\.?", text):
            return self.read(bare[1])
        unit = next(unit for pattern, unit in MINUTES.items() if re.search(pattern, heading))
        return None if cell in DASHES or (value := self.read(cell)) is None else value * unit
