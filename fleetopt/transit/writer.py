"""The route file: short, commented, and with every assumed value marked."""

import json
import math
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fleetopt.bus.route import Route, fold
from fleetopt.problem import Array
from fleetopt.transit.line import Line
from fleetopt.transit.request import Request
from fleetopt.transit.text import clean, figure

ASSUMED = {
    "capacity": (60, "a 12-metre bus, with standing room"),
    "boarding_seconds": (4, "for each passenger"),
    "alighting_seconds": (2, "for each passenger"),
    "max_wait_minutes": (10, "a longer wait is late"),
    "on_time": (0.9, "the share promised no longer a wait"),
    "layover_minutes": (0, "the source shows no break here"),
}
LOOP_SD_SHARE = 0.05  # of the driving time; the measured trips of Chengdu's route 3 vary by as much
TURN_UP_HEADWAY = 15  # minutes; with longer gaps, most passengers look at the timetable first
MOST_DEDUCTED = 0.5  # of the driving time; more would mean that the counts or their hours are wrong
LEAST_WEIGHT = 1e-4  # of a stop's passengers; rarer destinations only lengthen the file
NAME_LENGTH = 100
NOTE_LENGTH = 400  # in the file; standard error has each note whole


def checked_settings(**given: Any) -> dict[str, float | None]:
    """Check the user's values for keys of `ASSUMED` by the rules of a route."""
    for key, value in given.items():
        field = Route.model_fields[key]
        try:
            if value is not None:
                given[key] = TypeAdapter(field.rebuild_annotation()).validate_python(value)
        except ValidationError as error:
            cause = re.sub(r"^Input should|^Value error, must", "must", error.errors()[0]["msg"])
            raise ValueError(f"--{key.replace('_', '-')} {cause}") from None
    return given


@dataclass
class _Stop:
    name: str
    travel: float
    dwell: float
    layover: float | None = None
    terminal: bool = False


class Writer:
    """`given` holds the user's values for keys of `ASSUMED`, and None for the rest."""

    def __init__(self, line: Line, rides: Array, request: Request, given: dict[str, float | None]) -> None:
        self.line, self.rides, self.request, self.given = line, rides, request, given
        self.assumed: list[str] = []
        self.stops, self.back = _stops(line)

    def value(self, key: str) -> float:
        return ASSUMED[key][0] if (given := self.given.get(key)) is None else given

    def allow_for_boarding(self, deduct: bool) -> None:
        """Scheduled times already hold the boarding that the model adds to them."""
        if "headway_minutes" not in self.line.timetable:
            if deduct:
                raise ValueError(
                    "--deduct-boarding needs today's headway, so a feed with two trips in the window"
                )
            self.request.note(
                "The minutes are taken as driving alone; the model adds boarding and alighting."
            )
            return
        doors = self.rides.sum(axis=1) * self.value("boarding_seconds") + self.rides.sum(axis=0) * self.value(
            "alighting_seconds"
        )
        doors *= self.line.timetable["headway_minutes"][0] / 3600
        added = float((doors - [stop.dwell for stop in self.stops]).clip(0).sum())
        driving = sum(stop.travel for stop in self.stops) + self.back
        if not deduct:
            self.request.note(
                f"The legs are the scheduled times. Boarding and alighting come on top, about {figure(added)} minutes "
                "a round trip at today's headway; if the schedule allows for them, give --deduct-boarding."
            )
            return
        if added > MOST_DEDUCTED * driving:
            raise ValueError(
                f"--deduct-boarding would take {figure(added)} of the {figure(driving)} minutes of driving; "
                "check the passengers and their hours"
            )
        for stop in self.stops:
            stop.travel *= 1 - added / driving
        self.back *= 1 - added / driving
        self.request.note(
            f"The legs are {figure(added)} minutes shorter in all than scheduled, to leave time for boarding."
        )

    def text(self, source: str, counted: bool) -> str:
        line = self.line
        # Rounding the running total keeps the round trip exact.
        *legs, back = np.diff(
            np.cumsum([stop.travel for stop in self.stops] + [self.back]).round(2), prepend=0
        )
        spread = round(LOOP_SD_SHARE * (sum(legs) + back), 1)
        body = [
            "[route]",
            _entry("name", clean(line.name)[:NAME_LENGTH]),
            self._assume("return_minutes", back, line.guessed_return)
            if line.guessed_return
            else _entry(
                "return_minutes", back, f"to {self.stops[0].name}, where buses are held to the headway"
            ),
            self._layover(self.stops[0]),
            self._assume("loop_sd_minutes", spread, f"a round trip's driving varies by {LOOP_SD_SHARE:.0%}"),
            self._assume(
                "overtaking", not line.on_rails, "not a bus route" if line.on_rails else "buses may pass"
            ),
            "\n[service]",
            self._promise(),
            self._setting("on_time"),
            "\n[bus]",
            *map(self._setting, ("capacity", "boarding_seconds", "alighting_seconds")),
        ]
        if line.on_rails:
            self.request.note(
                "The feed does not call this a bus route: set the capacity and the seconds to suit it."
            )
        if line.timetable:
            body.append("\n[timetable]  # what is run today; it does not affect the answer")
            body += [_entry(key, round(value, 2), how) for key, (value, how) in line.timetable.items()]
            today = (f"{key} = {figure(value, 2)} ({how})" for key, (value, how) in line.timetable.items())
            summary = [f"Today's timetable: {', '.join(today)}."]
        else:
            summary = []
        for stop, leg, rides in zip(self.stops, legs, self.rides, strict=True):
            body += ["\n[[stops]]", *self._stop(stop, leg, rides, counted)]
        head = [source, "Check every value marked ASSUMED. Destinations are in passengers an hour.", ""]
        head += [
            note if len(note) <= NOTE_LENGTH else f"{note[:NOTE_LENGTH]}..." for note in self.request.notes
        ]
        comments = [
            f"# {part}".rstrip()
            for text in head
            for part in textwrap.wrap(clean(text), 108, subsequent_indent="  ") or [""]
        ]
        self.request.notes.extend(
            [*summary, f"Assumed, and marked so in the file: {', '.join(dict.fromkeys(self.assumed))}."]
        )
        return "\n".join([*comments, "", *body, ""])

    def _stop(self, stop: _Stop, leg: float, rides: Array, counted: bool) -> list[str]:
        first = stop is self.stops[0]
        guessed = f"ASSUMED: {self.line.guessed}" if self.line.guessed and leg else ""
        lines = [_entry("name", stop.name), _entry("travel_minutes", leg, guessed)]
        if stop.dwell:
            lines.append(_entry("min_dwell_minutes", round(stop.dwell, 2)))
        if not first and (stop.terminal or stop.layover):
            lines.append(self._layover(stop))
        if not first and stop.terminal:
            lines.append(self._assume("hold", True, "buses are held to the headway at this end too", stop))
        if rides.any():
            weights = ", ".join(
                f"{_literal(other.name)} = {_literal(float(f'{weight:.4g}' if counted else f'{weight:.3g}'))}"
                for other, weight in zip(self.stops, rides, strict=True)
                if weight >= LEAST_WEIGHT * rides.sum()
            )
            guess = self.line.guessed_demand if counted else "an even share"
            lines.append(_entry("passengers_per_hour", rides.sum(), guess and f"ASSUMED: {guess}"))
            lines.append(f"destinations = {{ {weights} }}  # {'fitted' if counted else 'ASSUMED'}")
        return lines

    def _assume(self, key: str, value: float, reason: str, stop: _Stop | None = None) -> str:
        self.assumed.append(f"{key} = {_literal(value)}" + (f" at {stop.name}" if stop else ""))
        return _entry(key, value, f"ASSUMED: {reason}")

    def _setting(self, key: str) -> str:
        return (
            self._assume(key, *ASSUMED[key])
            if self.given.get(key) is None
            else _entry(key, self.value(key), "as given")
        )

    def _layover(self, stop: _Stop) -> str:
        if stop.layover is None or (stop.terminal and self.given.get("layover_minutes") is not None):
            return self._setting("layover_minutes")
        if not self.line.timetable:
            return _entry("layover_minutes", stop.layover)
        return self._assume(
            "layover_minutes", round(stop.layover, 1), "from the shortest stand in the blocks", stop
        )

    def _promise(self) -> str:
        headway = self.line.timetable.get("headway_minutes", (0, ""))[0]
        if headway > TURN_UP_HEADWAY:
            self.request.note(
                "The model's passengers turn up at random. With buses this far apart, real ones go by the "
                "timetable, so read a wait as the gap between wanting a bus and getting one."
            )
        if headway and self.given.get("max_wait_minutes") is None:
            return self._assume(
                "max_wait_minutes", math.ceil(headway), "a wait of over today's headway is late"
            )
        return self._setting("max_wait_minutes")


def _stops(line: Line) -> tuple[list[_Stop], float]:
    """The route's stops, each with a name of its own, and the minutes from the last to the first."""
    stops: list[_Stop] = []
    back, taken = line.return_minutes, set()
    for index, (direction, numbers) in enumerate(zip(line.directions, line.stop_numbers(), strict=True)):
        for call, number in zip(direction.calls, numbers, strict=True):
            if number == len(stops):
                base = clean(call.name)[:NAME_LENGTH].strip()
                options = [
                    base,
                    *[f"{base} (back)"] * (index > 0),
                    *(f"{base} ({k})" for k in range(2, len(stops) + 3)),
                ]
                name = next(name for name in options if fold(name) not in taken)
                taken.add(fold(name))
                stops.append(_Stop(name, 0.0, 0.0))
            stop = stops[number]
            if number:
                stop.travel += call.travel
            else:
                back += call.travel
            stop.dwell = max(stop.dwell, call.dwell)
            stop.layover = stop.layover if call.layover is None else max(call.layover, stop.layover or 0)
            stop.terminal |= call is direction.calls[0]
    return stops, back


def _literal(value: object) -> str:
    """A TOML value. Text has been through `clean`, and then JSON's escapes are TOML's too."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else f"{value:.6g}"


def _entry(key: str, value: object, comment: str = "") -> str:
    return f"{key} = {_literal(value)}" + f"  # {clean(comment)}" * bool(comment)
