"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from fleetopt.transit.cells import Number
from fleetopt.transit.text import quoted

LARGEST = 10**9  # of a count or a time: more is an id or a slip
DASHES = {"-", "–", "—"}  # how a spreadsheet's accounting format shows 0


@lru_cache(maxsize=2**16)
def readings(text: str) -> dict[str, float]:
    """The value for each decimal mark with which the text is a number."""
    text, found = unicodedata.normalize("NFKC", text), {}
    for mark, other in (".,", ",."):
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+"
        if parts := re.fullmatch(rf"\+?(?=[{mark}]?\d)({whole})(?:[{mark}](\d*))?([eE][-+]?\d+)?", text):
            digits = re.sub(r"\D", "", parts[1])
            found[mark] = float(f"0{digits}.{parts[2] or 0}{parts[3] or ''}")
    return found


def is_number(text: str) -> bool:
    return bool(readings(text))


class Numbers:
    """Reads a table's numbers. Whether 1,234 is a thousand or one is told from its other numbers."""

    def __init__(self, cells: Iterable[str], separator: str, mark: str | None) -> None:
        typed = {cell for cell in cells if not isinstance(cell, Number)}
        marks = {mark for cell in typed if len(found := readings(cell)) == 1 for mark in found}
        self.given, self.separator = mark, separator
        self.mark = mark or (marks.pop() if len(marks) == 1 else None)

    def read(self, text: str) -> float | None:
        """None for a blank, and 0 for a dash."""
        if not text or text in DASHES:
            return 0.0 if text else None
        found = readings(text)
        if not found:
            raise ValueError(f"must be a number, 0 or more, not {quoted(text)}")
        if isinstance(text, Number):
            value = float(text)
        elif self.mark in found:
            value = found[self.mark]
        elif self.given:
            raise ValueError(f"{quoted(text)} is not a number with the --decimal given")
        elif len(set(found.values())) == 1:
            value = next(iter(found.values()))
        elif self.separator == "," and "." in text:
            value = found["."]
        else:
            raise ValueError(
                f"{quoted(text)} is {found['.']:g} with a decimal point and {found[',']:g} with a decimal "
                "comma; give --decimal point or --decimal comma"
            )
        if value > LARGEST:
            raise ValueError(f"must be at most {LARGEST:,}, not {quoted(text)}")
        return value

    def minutes(self, text: str, heading: str) -> float | None:
        """Read 4.5 in the unit of a heading's words, or "4.5 min" or 0:04:30."""
        if found := re.fullmatch(r"0?0:([0-5]\d):([0-5]\d)", text):
            return int(found[1]) + int(found[2]) / 60
        if ":" in text:
            raise ValueError(f"{quoted(text)} could be hours or minutes; write minutes, as 4.5 or 0:04:30")
        if bare := re.fullmatch(r"(?i)(.*\d) ?min(s|utes?)?\.?", text):
            return self.read(bare[1])
        unit = (
            1 / 60
            if re.search(r"\b(s|secs?|seconds?)\b", heading)
            else 60
            if re.search(r"\b(h|hrs?|hours)$", heading)
            else 1
        )
        return None if text in DASHES or (value := self.read(text)) is None else value * unit
