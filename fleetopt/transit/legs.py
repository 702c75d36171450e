"""A direction's legs and dwells, from the scheduled times of its trips."""

import math
from itertools import pairwise

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.line import Call, Direction
from fleetopt.transit.notes import note
from fleetopt.transit.text import counted, figure, quoted
from fleetopt.transit.trips import Stops, Trip

USE_A_SHEET = (
    "List the stops in a sheet instead (see `fleetopt example stops`), and give --round-trip-minutes"
)


def direction(trips: list[Trip], stops: Stops, loop: bool, back: float | None) -> Direction:
    """The medians over trips of one pattern."""
    pattern, times = trips[0].pattern, np.array([trip.times for trip in trips])
    if np.isnan(times[:, -1]).all():
        if not loop or back is None:
            raise ValueError(
                f"the feed gives the route no time at its last stop, {stops.names[pattern[-1]]}, so its round "
                "trip cannot be told. "
                + ("Give --return-minutes, from its last timed stop to the end" if loop else USE_A_SHEET)
            )
        note(f"The last stop is untimed, and reached in {figure(back)} minutes, as given.")
        times[:, -1] = np.nanmax(times[:, :, 1:], axis=1) + back
    rising = np.fmax.accumulate(flat := times.reshape(len(trips), -1)[:, 1:-1], axis=1)
    sound = np.flatnonzero((flat[:, -1] > flat[:, 0]) & ~(flat < rising).any(axis=1))
    if not len(sound):
        raise ValueError(
            f"stop_times.txt: the times of trip {quoted(trips[0].id)} stand still or run backwards. {USE_A_SHEET}"
        )
    if len(sound) < len(trips):
        note(
            f"The minutes leave out {counted(len(trips) - len(sound), 'trip')} from {stops.names[pattern[0]]} "
            "whose times run backwards or lack the last."
        )
    straight = np.array([stops.metres(*link) for link in pairwise(pattern)])
    # Alternately a leg and a dwell. The medians of the parts need not add up to the median of the whole.
    parts = np.array([_steps(times[k], trips[k].distances, straight) for k in sound])
    steps = np.median(parts, axis=0) if np.median(parts, axis=0)[::2].any() else parts.mean(axis=0)
    whole, dwelling = np.median(parts.sum(axis=1)), steps[1::2].sum()
    if dwelling < whole and steps[::2].any():
        steps[::2] *= (whole - dwelling) / steps[::2].sum()
    else:
        steps *= whole / steps.sum()
    calls = zip(
        pattern,
        np.pad(steps, (2, 1)).reshape(-1, 2),
        np.any([trip.serving for trip in trips], axis=0),
        strict=True,
    )
    return Direction(
        trips[0].direction,
        [
            Call(stops.names[stop], stop, stops.codes[stop], leg, dwell, on, off)
            for stop, (leg, dwell), (on, off) in calls
        ],
    )


def _steps(times: Array, distances: Array, straight: Array) -> Array:
    """A trip's legs and dwells, with the time between timed stops shared out by distance."""
    for first, last in pairwise(np.flatnonzero(~np.isnan(times[:, 0]))):
        if last > first + 1:
            ways = {
                "by the feed's distances": np.diff(distances[first : last + 1]),
                "by straight-line distance": straight[first:last],
                "evenly": np.ones(last - first),
            }
            how = next(how for how, way in ways.items() if way.min() >= 0 and 0 < way.sum() < math.inf)
            shares = np.cumsum(ways[how])[:-1, None] / ways[how].sum()
            times[first + 1 : last] = times[first, 1] + shares * (times[last, 0] - times[first, 1])
            note(f"Blank stop times are filled in {how}.")
    return np.diff(times.ravel()[1:-1]).clip(0)
