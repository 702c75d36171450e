"""A loop route, checked on construction."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fleetopt import checks

MAX_STOPS = 200
MAX_BUSES = 10_000
MAX_MINUTES = 100_000
MIN_LOOP_MINUTES = 0.01
MAX_CV = 10  # beyond it a gamma time is nearly always 0, and no run could find its mean
FURTHER_KEYS = {"overtaking", "layover_minutes", "loop_sd_minutes", "travel_sd_minutes", "hold", "timetable"}


def fold(name: str) -> str:
    """The form in which names are compared: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{value!r} has a decimal comma or a thousands separator; write numbers like 1234.5")
    return value


def _share(value: Any) -> Any:
    """Read 0.95, 95 and "95%" alike."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    try:
        number = float(_number(value).strip().removesuffix("%") if isinstance(value, str) else _number(value))
    except (TypeError, OverflowError):
        return value
    except ValueError:
        _number(value)
        return value
    share = float(f"{number / 100:.15g}") if percent or number >= 50 else number
    if not 0 < share < 1:
        raise ValueError(
            f'must be a share above 0 and below 1, such as 0.95, or a percentage such as "95%", not {value!r}; '
            "no simulation can show that 100% are on time"
        )
    return share


def _text(value: Any) -> Any:
    if type(value) is int:
        return str(value)
    if isinstance(value, str):
        value = " ".join(value.split())
        if any(unicodedata.category(character) == "Cc" for character in value):
            raise ValueError("must not hold control characters")
    return value


def _switch(value: Any) -> Any:
    """Read true, "True" and "yes" alike. A number is refused: `hold = 1` may be meant as minutes."""
    words = {"true": True, "yes": True, "false": False, "no": False}
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and fold(value) in words:
        return words[fold(value)]
    raise ValueError(f"must be true or false, not {value!r:.60}")


Switch = Annotated[bool, BeforeValidator(_switch)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Minutes = Annotated[Amount, Field(le=MAX_MINUTES)]
Seconds = Annotated[Amount, Field(le=3600)]
Buses = Annotated[int, Field(ge=1, le=MAX_BUSES), BeforeValidator(_number)]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_text)]


class _Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(checks.unknown("key", key, cls.model_fields))
        return data

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return self.model_validate({**dict(self), **changes})


class Stop(_Checked):
    """One stop of a route.

    Parameters
    ----------
    name : str
    travel_minutes : float
        From the previous stop, or from the checkpoint for the first.
    min_dwell_minutes : float
        The least time that a bus stays, from the start of its service.
    passengers_per_hour : float
    destinations : dict
        Stop names and their weights; needed where passengers arrive.
    travel_sd_minutes : float, optional
        The standard deviation of the leg to this stop, in place of the route's spread.
    layover_minutes : float
        A fixed break on arrival, before any holding or service.
    hold : bool
        Whether a bus is released to serve this stop no sooner than one headway after the last one was.
    """

    name: Annotated[Name, Field(min_length=1)]
    travel_minutes: Minutes
    min_dwell_minutes: Minutes = 0.0
    passengers_per_hour: Annotated[Amount, Field(le=10**7)] = 0.0
    destinations: dict[str, Annotated[Amount, Field(le=10**12)]] = Field(default_factory=dict)
    travel_sd_minutes: Minutes | None = None
    layover_minutes: Minutes = 0.0
    hold: Switch = False

    @model_validator(mode="after")
    def _has_somewhere_to_go(self) -> Self:
        if self.passengers_per_hour > 0 and not sum(self.destinations.values()) > 0:
            raise ValueError("passengers arrive here, so destinations needs a stop with a weight above 0")
        return self

    @model_validator(mode="after")
    def _spread_fits_the_leg(self) -> Self:
        if (self.travel_sd_minutes or 0) > MAX_CV * self.travel_minutes:
            raise ValueError(
                f"travel_sd_minutes is {self.travel_sd_minutes:g}, but may be at most {MAX_CV} times "
                f"travel_minutes, which is {self.travel_minutes:g}"
            )
        return self


class Timetable(_Checked):
    """What is run today. It never affects the model; answers are set beside it.

    Parameters
    ----------
    round_trip_minutes, headway_minutes : float, optional
    buses : int, optional
    """

    round_trip_minutes: Annotated[Minutes, Field(gt=0)] | None = None
    headway_minutes: Annotated[Minutes, Field(gt=0)] | None = None
    buses: Buses | None = None


class Route(_Checked):
    """A loop route, its buses and its service promise. The fields are the keys of the route file.

    Parameters
    ----------
    stops : sequence of Stop
        In the order of travel; 2 to 200.
    return_minutes : float
        From the last stop to the checkpoint.
    max_wait_minutes, on_time : float
        The promise: a share `on_time` of passengers waits no longer than `max_wait_minutes`.
    capacity : int
    boarding_seconds, alighting_seconds : float
        Per passenger.
    name : str
    travel_cv : float
        The coefficient of variation of every leg's gamma travel time; 0 for fixed times.
    buses, headway_minutes : (low, high), optional
        Where to search; derived from the route if left out.
    overtaking : bool
        Whether buses may pass each other between stops.
    layover_minutes : float
        A fixed break on reaching the checkpoint, before any holding.
    loop_sd_minutes : float
        The standard deviation of a whole loop's driving, in place of `travel_cv`. The legs share its
        variance in proportion to their times.
    timetable : Timetable or dict, optional
        What is run today: `round_trip_minutes`, `headway_minutes` and `buses`, each optional.
    """

    name: Name = ""
    return_minutes: Minutes
    travel_cv: Annotated[Amount, Field(le=MAX_CV)] = 0.0
    max_wait_minutes: Minutes
    on_time: Annotated[float, BeforeValidator(_share)]
    capacity: Annotated[int, Field(ge=1, le=10**6), BeforeValidator(_number)]
    boarding_seconds: Seconds
    alighting_seconds: Seconds
    stops: tuple[Stop, ...]
    buses: tuple[Buses, Buses] | None = None
    headway_minutes: tuple[Minutes, Minutes] | None = None
    overtaking: Switch = False
    layover_minutes: Minutes = 0.0
    loop_sd_minutes: Minutes = 0.0
    timetable: Timetable | None = None

    @field_validator("stops", mode="before")
    @classmethod
    def _sized(cls, stops: Any) -> Any:
        if not isinstance(stops, list | tuple):
            raise ValueError("must be a list of stops; in a file, head each with [[stops]]")
        if not 2 <= len(stops) <= MAX_STOPS:
            raise ValueError(f"a route has 2 to {MAX_STOPS} stops, not {len(stops):,}")
        return stops

    @field_validator("buses", "headway_minutes", mode="before")
    @classmethod
    def _pair(cls, pair: Any) -> Any:
        if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
            comma = isinstance(pair, list) and len(pair) in (3, 4)
            raise ValueError(f"must be [low, high], not {pair!r:.60}" + comma * "; is there a decimal comma?")
        return pair

    @field_validator("buses", "headway_minutes")
    @classmethod
    def _ordered(cls, pair: tuple[float, float] | None) -> tuple[float, float] | None:
        if pair and pair[0] > pair[1]:
            raise ValueError(f"must be [low, high], but {list(pair)} is reversed")
        return pair

    @field_validator("stops")
    @classmethod
    def _linked(cls, stops: tuple[Stop, ...]) -> tuple[Stop, ...]:
        """Check the names, and spell every destination as its stop is spelt."""
        numbers: dict[str, int] = {}
        for number, stop in enumerate(stops, 1):
            if (first := numbers.setdefault(fold(stop.name), number)) != number:
                raise ValueError(f"stop {number} ({stop.name!r}) is a duplicate: stop {first} has that name")
        if not any(stop.passengers_per_hour for stop in stops):
            raise ValueError("the route has no passengers: give some stop a passengers_per_hour above 0")
        linked = []
        for number, stop in enumerate(stops, 1):
            place, weights = f"stop {number} ({stop.name!r}), destinations", {}
            for name, weight in stop.destinations.items():
                if (target := numbers.get(fold(name))) is None:
                    raise ValueError(f"{place}: {checks.unknown('stop', name, (s.name for s in stops))}")
                if target == number:
                    raise ValueError(f"{place}: a ride cannot end at its own stop")
                if stops[target - 1].name in weights:
                    raise ValueError(f"{place}: {name!r} is named twice")
                weights[stops[target - 1].name] = weight
            linked.append(stop.model_copy(update={"destinations": weights}))
        return tuple(linked)

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if empty_loop_minutes(self) < MIN_LOOP_MINUTES:
            raise ValueError(f"the loop must take at least {MIN_LOOP_MINUTES} minutes: set travel_minutes")
        return self

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if self.travel_cv and self.loop_sd_minutes:
            raise ValueError("travel_cv and loop_sd_minutes both set the spread of driving times; keep one")
        if self.loop_sd_minutes > MAX_CV * (driving := driving_minutes(self)):
            raise ValueError(
                f"loop_sd_minutes is {self.loop_sd_minutes:g}, but may be at most {MAX_CV} times "
                f"the loop's driving time, which is {driving:g} minutes"
            )
        return self


def driving_minutes(route: Route) -> float:
    return route.return_minutes + sum(stop.travel_minutes for stop in route.stops)


def empty_loop_minutes(route: Route) -> float:
    """The mean loop of a lone bus with no passengers. The checkpoint's layover is no part of a loop."""
    return route.return_minutes + sum(
        stop.travel_minutes + stop.min_dwell_minutes + stop.layover_minutes for stop in route.stops
    )


def definition(route: Route) -> dict[str, Any]:
    """The route as plain data, less the timetable and the further rules that it does not use.

    A folder of trials records this, so a key that joins the format must leave other routes' records alone.
    """

    def used(part: Route | Stop) -> dict[str, Any]:
        fields = type(part).model_fields
        return {key: value for key, value in part if key not in FURTHER_KEYS or value != fields[key].default}

    return used(route.replace(timetable=None)) | {"stops": [used(stop) for stop in route.stops]}


def late_limit(route: Route) -> float:
    return round(1 - route.on_time, 15)
