"""Times of day, as minutes after midnight, and dates."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from fleetopt.transit.text import clean, remembered

DAY = 24 * 60
DOTTED = r"\d\d?[.,]\d\d?"  # 7.30, which a spreadsheet keeps as 7.3
TIME = r"(\d\d?)(?:(?:[:.h]|(?=\d\d$))([0-5]\d|\d(?=:))(?::([0-5]?\d))?)?\s*(?:([ap])\.?m\.?)?"
CLEAR_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d %B %y", "%b %d %y")
ORDERS = ("%d %m", "%m %d")  # 03/04/2026 has either


class Window(NamedTuple):
    """From `start` up to, but not including, `end`. Either may lie past 24:00."""

    start: float
    end: float

    @property
    def minutes(self) -> float:
        """Its length."""
        return self.end - self.start

    @property
    def hours(self) -> float:
        """Its length."""
        return self.minutes / 60

    def starting(self, runs: list[Any]) -> list[Any]:
        """The runs of a feed that start in it."""
        return [run for run in runs if self.start <= run.start < self.end]

    def shared_minutes(self, other: "Window") -> float:
        """The time in both, on any day."""
        return sum(
            max(0, min(self.end, other.end + shift) - max(self.start, other.start + shift))
            for shift in (-DAY, 0, DAY)
        )

    def __str__(self) -> str:
        return f"{show(self.start)} to {show(self.end)}"


def show(minutes: float) -> str:
    """As HH:MM."""
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}"


@remembered
def time_of(cell: object) -> float | None:
    """Read 7:05, 25:10:00, 7pm, 0705, 7.30 or 7.3, the time of a timestamp, or a share of a day such as 0.3125."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds()) / 60
    text = re.sub(r"^\d{4}-\d\d-\d\d[ t]|(?<=:\d\d)\.\d+$", "", clean(cell).lower())
    if re.fullmatch(r"[01]\.\d{3,}", text):
        return round(float(text) * DAY, 2)
    if re.fullmatch(DOTTED, text):
        text = f"{float(text.replace(',', '.')):.2f}"
    if not (found := re.fullmatch(TIME, text)):
        return None
    *parts, half = found.groups(0)
    hours, minutes, seconds = map(int, parts)
    if hours > (12 if half else 99 if found[3] else 48):
        return None
    return (hours % 12 + 12 * (half == "p") if half else hours) * 60 + minutes + seconds / 60


@remembered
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


@remembered
def date_of(cell: object, order: str = "") -> date | None:
    """Read 2026-03-10, 20260310 or "Tue, 10 March 2026", with any time; and given one of `ORDERS`, 10/03/26."""
    text = re.sub(r"(^|[ t])\d\d?:\d\d.*|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", clean(cell).lower())
    parts = re.findall(r"\d+|sep(?=t\b)|[a-z]{3,}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    for form in (*CLEAR_DATES, f"{order} %Y", f"{order} %y") if len(parts) == 3 else ():
        with suppress(ValueError):
            return datetime.strptime(" ".join(parts), form).date()
    return None


def is_date(cell: object) -> bool:
    """Whether it is one in either order."""
    return any(date_of(cell, order) for order in ORDERS)


def calendars(labels: Collection[object]) -> list[dict[Any, Any]]:
    """The date of each label, in each order of day and month that fits them all."""
    found = [{label: date_of(label, order) or serial_date(label) for label in labels} for order in ORDERS]
    return [days for days in found if all(days.values())]


def serial_date(cell: object) -> date | None:
    """A date as a spreadsheet counts it, in days."""
    found = re.fullmatch(r"([3-6]\d{4})(\.\d*)?", str(cell))
    return date(1899, 12, 30) + timedelta(int(found[1])) if found else None
