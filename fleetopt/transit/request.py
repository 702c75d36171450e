"""What an import was asked for, checked."""

import datetime
import re
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fleetopt import checks
from fleetopt.bus.route import MAX_BUSES, Route
from fleetopt.transit.clock import DAY, Window, date_of, typed_time, window_of
from fleetopt.transit.text import quoted

LARGEST_AMOUNT = 100_000  # of minutes, hours or passengers an hour
ASSUMED = {
    "capacity": (60, "ASSUMED: a 12-metre bus, with standing room"),
    "boarding_seconds": (4, "ASSUMED: for each passenger"),
    "alighting_seconds": (2, "ASSUMED: for each passenger"),
    "max_wait_minutes": (10, "ASSUMED: a longer wait is late"),
    "on_time": (0.9, "ASSUMED: the share promised no longer a wait"),
    "layover_minutes": (0, "ASSUMED: the source shows no break here"),
}
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class Request(SimpleNamespace):
    """The arguments of `import_route`, under their own names.

    `start` and `end` make the `window`, and `period` maps each label to any hours given for it.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{name: _checked(name, value) for name, value in arguments.items()})
        self.window = _window(self.start, self.end)

    def refuse(self, names: str, purpose: str) -> None:
        """Stop if any of these arguments was given, since they are for another purpose."""
        for name in names.split():
            if getattr(self, name):
                raise ValueError(f"{_flag(name)} is for {purpose}")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-').replace('columns', 'column')}"


def _checked(name: str, value: Any) -> Any:
    if name in ("route", "pattern", "period"):
        values = [] if value is None else value if isinstance(value, list | tuple) else [value]
        return (
            dict(map(_period, values))
            if name == "period"
            else list(map(str if name == "route" else int, values))
        )
    if name in ("columns", "where"):
        return {key: str(text) for key, text in (value or {}).items()}
    if name == "date" or value is None:
        return checked_date(value)
    if name in ("round_trip_minutes", "hours", "passengers_per_hour", "headway"):
        return checks.between(_flag(name), value, 0, LARGEST_AMOUNT)
    if name == "return_minutes":
        return checks.real(_flag(name), value, 0, LARGEST_AMOUNT)
    if name == "buses" or (name == "by_period" and not isinstance(value, bool)):
        return checks.whole(_flag(name), value, 1, MAX_BUSES)
    if name in ("decimal", "unmatched"):
        checks.one_of(_flag(name), value, DECIMALS if name == "decimal" else ["drop", "nearest"])
        return DECIMALS.get(value, value)
    try:  # a key of the route file is checked by that file's rules
        field = Route.model_fields.get(name)
        return TypeAdapter(field.rebuild_annotation()).validate_python(value) if field else value
    except ValidationError as error:
        raise ValueError(
            f"{_flag(name)} {re.sub('^Input should|^Value error, must', 'must', error.errors()[0]['msg'])}"
        ) from None


def _period(value: object) -> tuple[str, Window | None]:
    label, equals, hours = str(value).partition("=")
    if equals and not window_of(hours):
        raise ValueError(f"--period {quoted(value)} must give its hours as HH:MM-HH:MM")
    return label, window_of(hours)


def checked_date(value: object) -> datetime.date | None:
    """The day of --date."""
    date = date_of(value)
    if value is not None and not (date and 1900 < date.year < 9999):
        raise ValueError(f"--date must be a date written as YYYY-MM-DD, not {quoted(value)}")
    return date


def _window(start: object, end: object) -> Window | None:
    if start is end is None:
        return None
    first, last = typed_time(str(start)), typed_time(str(end))
    if first is None or last is None:
        raise ValueError(
            f"give both --from and --to, each a time written as HH:MM, not {quoted(start or '')} and "
            f"{quoted(end or '')}"
        )
    if last <= first - DAY / 2:  # 23:00 to 01:00 crosses midnight; 10:00 to 08:00 is a slip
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
