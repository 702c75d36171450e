"""What an import was asked for, checked."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from fleetopt import checks
from fleetopt.transit.clock import DAY, Window, date_of, time_of
from fleetopt.transit.text import quoted

LARGEST_AMOUNT = 100_000  # of minutes, hours or passengers an hour


@dataclass(frozen=True)
class Request:
    """The arguments of `import_route`, and the notes for the user that gather as it works."""

    routes: tuple[str, ...] = ()
    date: datetime.date | None = None
    window: Window | None = None
    patterns: tuple[int, ...] = ()
    return_minutes: float | None = None
    round_trip_minutes: float | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    periods: tuple[str, ...] = ()
    hours: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    unmatched: str | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def several(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def checked_amount(flag: str, value: object, zero: bool = False) -> float | None:
    if value is None:
        return None
    return (
        checks.real(flag, value, 0, LARGEST_AMOUNT)
        if zero
        else checks.between(flag, value, 0, LARGEST_AMOUNT)
    )


def checked_date(value: object) -> datetime.date | None:
    date = date_of(value)
    if value is not None and not (date and 1900 < date.year < 9999):
        raise ValueError(f"--date must be a date written as YYYY-MM-DD, not {quoted(value)}")
    return date


def checked_window(start: object, end: object) -> Window | None:
    if start is None and end is None:
        return None
    if start is None or end is None:
        raise ValueError("give both --from and --to, as HH:MM")
    first, last = time_of(start), time_of(end)
    if first is None or last is None:
        flag, value = ("--from", start) if first is None else ("--to", end)
        raise ValueError(f"{flag} must be a time written as HH:MM, not {quoted(value)}")
    if (
        last < first and last + DAY - first <= DAY / 2
    ):  # 23:00 to 01:00 crosses midnight; 10:00 to 08:00 is a slip
        last += DAY
    if not 0 < last - first <= DAY:
        raise ValueError("--to must be after --from, by at most 24 hours; 01:00 on the next day is 25:00")
    return Window(first, last)


def extra(module: str, purpose: str) -> Any:
    """Load a library of the extra `transit`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'reading {purpose} needs the extra "transit" ({error}). Install it with pip install '
            '"fleetopt[transit]", or in a clone of the project with pip install ".[transit]"'
        ) from None
