"""A direction's legs and dwells, from the scheduled times of its trips."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.groups import given
from fleetopt.transit.line import Direction
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import counted, figure, quoted
from fleetopt.transit.trips import Trip

USE_A_SHEET = (
    "List the stops in a sheet instead (see `fleetopt example stops`), and give --round-trip-minutes"
)


def direction(trips: list[Trip], loop: bool) -> Direction:
    """The medians over trips of one pattern."""
    pattern = trips[0].pattern
    times = np.array(given(trips, "times"))
    if np.isnan(times[:, -1]).all():
        if not loop or asked.return_minutes is None:
            raise ValueError(
                f"the feed gives the route no time at its last stop, {pattern[-1].stop}, so its round "
                "trip cannot be told. "
                + ("Give --return-minutes, from its last timed stop to the end" if loop else USE_A_SHEET)
            )
        note(f"The last stop is untimed, and reached in {figure(asked.return_minutes)} minutes, as given.")
        times[:, -1] = np.nanmax(times[:, :, 1:], axis=1) + asked.return_minutes
    # A trip's steps are alternately a leg and a dwell.
    sound = [steps for steps in map(_steps, times, trips) if steps.min() >= 0 and steps.any()]
    if not sound:
        raise ValueError(
            f"stop_times.txt: the times of trip {quoted(trips[0].id)} stand still or run backwards. {USE_A_SHEET}"
        )
    if unsound := len(trips) - len(sound):
        note(
            f"The minutes leave out {counted(unsound, 'trip')} from {pattern[0].stop} "
            "whose times run backwards or lack the last."
        )
    # The medians of the steps need not add up to the median of the whole.
    steps = np.median(sound, axis=0)
    whole = np.median(np.sum(sound, axis=1))
    scaled = steps[::2]
    if not scaled.any() or steps[1::2].sum() >= whole:  # the medians leave no driving to scale
        scaled = steps = np.mean(sound, axis=0)
    scaled *= 1 + (whole - steps.sum()) / scaled.sum()
    # No leg leads to the first stop, and neither end has a dwell.
    steps = np.pad(steps, (2, 1))
    calls = [
        replace(
            stop,
            travel=steps[2 * k],
            dwell=steps[2 * k + 1],
            boards=any(trip.calls.pickup_type[k] != "1" for trip in trips),
            alights=any(trip.calls.drop_off_type[k] != "1" for trip in trips),
        )
        for k, stop in enumerate(pattern)
    ]
    return Direction(calls, label=trips[0].direction, pattern=pattern, minutes=whole)


def _steps(times: Array, trip: Trip) -> Array:
    """A trip's legs and dwells, with the time between timed stops shared out by distance."""
    for first, last in pairwise(np.flatnonzero(np.isfinite(times[:, 0]))):
        if last > first + 1:
            stops = slice(first, last + 1)
            ways = {
                "by the feed's distances": np.diff(trip.calls.shape_dist_traveled[stops]),
                "by straight-line distance": abs(np.diff(given(trip.pattern[stops], "point"))),
                "evenly": np.ones(last - first),
            }
            how = next(how for how, way in ways.items() if way.min() >= 0 and 0 < way.sum() < np.inf)
            along = np.cumsum(ways[how])
            times[first + 1 : last] = np.interp(
                along[:-1, None], [0, along[-1]], [times[first, 1], times[last, 0]]
            )
            note(f"Blank stop times are filled in {how}.")
    return np.diff(times.ravel()[1:-1]).round(9)
