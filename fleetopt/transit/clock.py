"""Times of day, as minutes after midnight, and dates."""

import datetime
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from fleetopt.transit.text import clean, counted, quoted

DAY = 24 * 60
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIME = r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?"


class Window(NamedTuple):
    """From `start` up to, but not including, `end`. Either may lie past 24:00."""

    start: float
    end: float

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 60

    def holds(self, time: float) -> bool:
        """Whether this time of day, on any day, lies in the window."""
        return (time - self.start) % DAY < self.end - self.start

    def shared_minutes(self, other: "Window") -> float:
        return sum(
            max(0.0, min(self.end, other.end + shift) - max(self.start, other.start + shift))
            for shift in (-DAY, 0, DAY)
        )

    def __str__(self) -> str:
        return f"{show(self.start)} to {show(self.end)}"


def show(minutes: float) -> str:
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}"


def time_of(value: object) -> float | None:
    """Read 7:05, 25:10:00, 7pm, 0705 or the time of a timestamp."""
    text = re.sub(r"^\d{4}-\d\d-\d\d[ t]", "", clean(value).lower())
    found = re.fullmatch(TIME, re.sub(r"^(\d{1,2})(\d\d)$", r"\1:\2", text))
    if not found:
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if hours > (12 if found[4] else 48) or minutes > 59 or seconds > 59:
        return None
    return (hours % 12 + 12 * (found[4] == "p") if found[4] else hours) * 60 + minutes + seconds / 60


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


def date_of(value: object) -> datetime.date | None:
    """Read a date that begins with its year. Other orders are ambiguous."""
    found = re.fullmatch(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[ T].*)?", clean(value))
    try:
        return datetime.date(*(int(part) for part in found.groups() if part)) if found else None
    except ValueError:
        return None


def typed_date(label: str, day_first: bool = True) -> datetime.date | None:
    """Read also 10/03/2026, 10.3.26, "Tue, 10 March 2026" or "Mar 10, 2026"."""
    if date := date_of(label):
        return date
    text = re.sub(r"[ T]\d\d?:\d\d.*|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", label.lower())
    parts = re.findall(r"\d+|[a-z]{3,}", text[:40])
    if len(parts) != 3 or not re.fullmatch(r"\d\d|\d{4}", parts[2]):
        return None
    day, month = parts[:2] if parts[1].isalpha() or (day_first and parts[0].isdigit()) else parts[1::-1]
    try:
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.date(int(parts[2]) + 2000 * (len(parts[2]) == 2), number, int(day))
    except (ValueError, OverflowError):
        return None


def like_days(labels: Collection[str], date: datetime.date | None) -> tuple[set[str], str]:
    """The counted days that stand for `date`, and how to say so: itself, else those of its kind, else all."""
    if date is None:
        return _like(dict.fromkeys(labels), date)
    readings = [
        {label: _serial(label) or typed_date(label, first) for label in labels} for first in (True, False)
    ]
    choices = [_like(days, date) for days in readings if all(days.values())]
    if not choices or choices[0] != choices[-1]:
        unread = [label for label in labels if not all(days[label] for days in readings)]
        cause = "could have the day or the month first" if choices else "cannot be read in one way"
        raise ValueError(
            f"its dates, such as {quoted(min(unread or labels))}, {cause}; write them as YYYY-MM-DD, or choose "
            "one with --where HEADING=VALUE"
        )
    return choices[0]


def _serial(label: str) -> datetime.date | None:
    """A date that a spreadsheet shows as its number of days."""
    found = re.fullmatch(r"([3-6]\d{4})(\.\d*)?", label)
    return datetime.date(1899, 12, 30) + datetime.timedelta(int(found[1])) if found else None


def _like(days: Mapping[str, datetime.date | None], date: datetime.date | None) -> tuple[set[str], str]:
    if date:
        if same := {label for label, day in days.items() if day == date}:
            return same, f"those of {date}"
        kind = max(date.weekday(), 4)
        if alike := {label for label, day in days.items() if day and max(day.weekday(), 4) == kind}:
            return alike, f"the mean of {counted(len(alike), ('weekday', 'Saturday', 'Sunday')[kind - 4])}"
    return set(days), f"the mean of every day counted ({len(days):,}), of whatever kind"
