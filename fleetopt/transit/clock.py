"""Times of day, as minutes after midnight, and dates."""

import datetime
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from fleetopt.transit.notes import note
from fleetopt.transit.text import clean

DAY = 24 * 60
DOTTED = r"\d\d?[.,]\d\d?"  # 7.30, which a spreadsheet keeps as 7.3
TIME = r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?"


class Window(NamedTuple):
    """From `start` up to, but not including, `end`. Either may lie past 24:00."""

    start: float
    end: float

    @property
    def minutes(self) -> float:
        return self.end - self.start

    @property
    def hours(self) -> float:
        return self.minutes / 60

    def shared_minutes(self, other: "Window") -> float:
        """The time in both, on any day."""
        return sum(
            max(0.0, min(self.end, other.end + shift) - max(self.start, other.start + shift))
            for shift in (-DAY, 0, DAY)
        )

    def __str__(self) -> str:
        return f"{show(self.start)} to {show(self.end)}"


def show(minutes: float) -> str:
    """As HH:MM."""
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}"


@lru_cache(maxsize=2**12, typed=True)
def time_of(value: object) -> float | None:
    """Read 7:05, 25:10:00, 7pm, 0705, 7.30 or 7.3, the time of a timestamp, or a share of a day such as 0.3125."""
    text = re.sub(r"^\d{4}-\d\d-\d\d[ t]", "", clean(value).lower())
    if re.fullmatch(r"[01]\.\d{3,}", text):
        return round(float(text) * DAY, 2)
    if re.fullmatch(DOTTED, text):
        text = f"{float(text.replace(',', '.')):.2f}"
    found = re.fullmatch(TIME, re.sub(r"^(\d{1,2})(\d\d)$", r"\1:\2", text))
    if not found:
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if hours > (12 if found[4] else 48) or minutes > 59 or seconds > 59:
        return None
    return (hours % 12 + 12 * (found[4] == "p") if found[4] else hours) * 60 + minutes + seconds / 60


def typed_time(cell: str) -> float | None:
    """As `time_of`, but say how a point is read, since some people mean half past by 7.5."""
    if re.fullmatch(DOTTED, cell):
        note("Times with a point are read as hours and minutes: 7.3 is 07:30, and 7.5 is 07:50.")
    return time_of(cell)


@lru_cache
def window_of(label: object) -> Window | None:
    """The span in a period's label, such as "AM peak (06:00-09:00)". A bare "3-6" could be either half of the day."""
    text = clean(label).lower()
    found = re.search(rf"(?<![\d:-])(?P<a>{TIME})\s*(?:-|–|—|to)\s*(?P<b>{TIME})(?![\d:-])", text)
    if not found or not re.search(r":|[ap]\.?m|^\d\d\D+\d\d", found[0]):
        return None
    start, end = time_of(found["a"]), time_of(found["b"])
    if start is None or end is None:
        return None
    if "p" in found["b"] and "m" not in found["a"] and start + DAY / 2 < end:  # 3-6pm
        start += DAY / 2
    elif "m" not in found[0] and re.search(r"\b(pm|evening|afternoon)\b", text) and start < DAY / 2:
        return None
    end += end % 60 == 59  # 06:00-08:59 lasts three hours
    return Window(start, end if end > start else end + DAY)


@lru_cache(maxsize=2**12)
def typed_date(label: str, day_first: bool = True, serial: bool = False) -> datetime.date | None:
    """Read also 10/03/2026, 10.3.26 or "Tue, 10 March 2026"; and if `serial`, a spreadsheet's number of days."""
    if serial and re.fullmatch(r"[3-6]\d{4}(\.\d*)?", label):
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(label[:5]))
    text = re.sub(r"[ T]\d\d?:\d\d.*|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", label.lower())
    parts = re.findall(r"\d+|[a-z]{3,}", text[:40])
    with suppress(ValueError, OverflowError):
        if len(parts) == 3 and re.fullmatch(r"\d\d|\d{4}", parts[2]) and not date_of(label):
            date: datetime.date = parser.parse(" ".join(parts), dayfirst=day_first).date()
            # dateutil swaps a day and a month that do not fit, which would hide the order that the file uses.
            swapped = "".join(parts).isdigit() and int(parts[not day_first]) != date.day
            return None if swapped else date
    return date_of(label)


def date_of(value: object) -> datetime.date | None:
    """Read a date that begins with its year. Other orders are ambiguous."""
    found = re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[ T].*)?", clean(value))
    try:
        return datetime.date(*(int(part) for part in found.groups() if part)) if found else None
    except ValueError:
        return None
