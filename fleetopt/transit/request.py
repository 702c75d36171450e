"""The import under way: what was asked for, and the notes of what was read, assumed, scaled or left out."""

import datetime
import re
import threading
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, StrictBool, ValidationError

from fleetopt.bus.files import RouteError
from fleetopt.bus.values import Buses, Interval, Minutes, Seats, Seconds, Share, cause
from fleetopt.transit.clock import DAY, DOTTED, Window, date_of, time_of, window_of
from fleetopt.transit.text import listing, quoted

ASSUMED = {
    "capacity": (60, "ASSUMED: a 12-metre bus, with standing room"),
    "boarding_seconds": (4, "ASSUMED: for each passenger"),
    "alighting_seconds": (2, "ASSUMED: for each passenger"),
    "max_wait_minutes": (10, "ASSUMED: a longer wait is late"),
    "on_time": (0.9, "ASSUMED: the share promised no longer a wait"),
    "layover_minutes": (0, "ASSUMED: the source shows no break here"),
}

# The arguments of `import_route` under their own names, their `window`, the `notes`, and `comments` on keys of the
# route file, as "ASSUMED: why". Nearly every step heeds a flag or makes a note, so these are kept here and not handed
# down. Each thread has its own.
asked = threading.local()


class Checks(BaseModel, extra="allow"):
    """What each argument must be, if it is given."""

    pattern: list[int]
    passengers_per_hour: Interval | None
    return_minutes: Minutes | None
    round_trip_minutes: Interval | None
    hours: Interval | None
    unmatched: Literal["drop", "nearest"] | None
    decimal: Literal["point", "comma", ".", ","] | None
    capacity: Seats | None
    boarding_seconds: Seconds | None
    alighting_seconds: Seconds | None
    max_wait_minutes: Minutes | None
    on_time: Share | None
    layover_minutes: Minutes | None
    by_period: Buses | StrictBool | None
    buses: Buses | None
    headway: Interval | None


def begin(**arguments: Any) -> None:
    """Fill `asked` for a new import. Its `period` maps each label to any hours given for it."""
    for name in ("route", "pattern", "period"):
        value = arguments[name]
        arguments[name] = value if isinstance(value, list | tuple) else [] if value is None else [value]
    try:
        vars(asked).update(Checks(**arguments), notes={}, comments={})
    except ValidationError as errors:
        error = errors.errors()[0]
        raise RouteError(f"{_flag(error['loc'][0])} {cause(error)}") from None
    asked.columns = dict(asked.columns or {})
    asked.where = dict(asked.where or {})
    asked.period = dict(map(_period, asked.period))
    asked.date = checked_date(asked.date)
    asked.window = _window(asked.start, asked.end) if asked.start or asked.end else None
    if asked.by_period:
        refuse("hours passengers_per_hour", "one period; --by-period needs counts with times")


def refuse(names: str, purpose: str) -> None:
    """Stop if any of these arguments was given, since they are for another purpose."""
    for name in names.split():
        if getattr(asked, name):
            raise ValueError(f"{_flag(name)} is for {purpose}")


def setting(key: str) -> tuple[float, str]:
    """The value of a key of `ASSUMED`, and where it came from."""
    value = getattr(asked, key)
    return ASSUMED[key] if value is None else (value, "as given")


def note(text: str) -> None:
    """Tell the user, once."""
    asked.notes[text] = None  # the keys of a dict keep their order


def note_any(what: str, items: Iterable[object], most: int = 30) -> None:
    """List the items, if there are any."""
    if listed := listing(items, most):
        note(f"{what}: {listed}.")


def typed_time(cell: object) -> float | None:
    """As `time_of`, but say how a point is read, since some people mean half past by 7.5."""
    if re.fullmatch(DOTTED, str(cell)):
        note("Times with a point are read as hours and minutes: 7.3 is 07:30, and 7.5 is 07:50.")
    return time_of(cell)


def checked_date(value: object) -> datetime.date | None:
    """The day of --date."""
    date = date_of(value)
    if value is not None and not (date and 1900 < date.year < 9999):
        raise RouteError(f"--date must be a date written as YYYY-MM-DD, not {quoted(value)}")
    return date


def _flag(name: object) -> str:
    return "--" + str(name).replace("_", "-").replace("columns", "column")


def _period(value: object) -> tuple[str, Window | None]:
    label, equals, hours = str(value).partition("=")
    if equals and not window_of(hours):
        raise RouteError(f"--period {quoted(value)} must give its hours as HH:MM-HH:MM")
    return label, window_of(hours)


def _window(start: object, end: object) -> Window:
    first, last = typed_time(start), typed_time(end)
    if first is None or last is None:
        raise RouteError(
            f"give both --from and --to, each a time written as HH:MM, not {quoted(start or '')} and "
            f"{quoted(end or '')}"
        )
    if last <= first - DAY / 2:  # 23:00 to 01:00 crosses midnight; 10:00 to 08:00 is a slip
        last += DAY
    if not 0 < last - first <= DAY:
        raise RouteError("--to must be after --from, by at most 24 hours; 01:00 on the next day is 25:00")
    return Window(first, last)
