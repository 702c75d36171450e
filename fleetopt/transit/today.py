"""What is run today in a period, checked before it is quoted; and the boarding that its times allow for."""

from collections import Counter

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.clock import Window
from fleetopt.transit.line import Line, Period
from fleetopt.transit.notes import note
from fleetopt.transit.request import ASSUMED, Request
from fleetopt.transit.text import figure
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import Pattern, Run, starting

EVEN = 0.1  # gaps are even if their mean and their median differ by no more than this share
LONGEST_GAP = 3  # times the mean; a longer one is a break in the service, and no headway describes it
LEAST_CYCLE = 0.9  # of the round trip: buses × headway may fall a little short, where a peak is brief
MOST_CYCLE = (
    1.6  # of the round trip, which has no layovers; one bus more is allowed, as a fleet is rounded up
)
MOST_DEDUCTED = 0.5  # of the driving time; more would mean that the counts or their hours are wrong


def from_feed(timetable: Timetable, period: Period, request: Request) -> None:
    """Set a period's driving time and today's service from the runs that start in it."""
    line, window, headways = timetable.line, period.window, []
    for way, pattern, runs in zip(line.directions, timetable.patterns.chosen, timetable.ways, strict=True):
        lengths = [
            run.trip.minutes
            for run in starting(window, runs)
            if run.trip.pattern == pattern and run.trip.minutes > 0
        ]
        if lengths and request.by_period:
            period.travel += (np.median(lengths) - way.minutes) / line.driving
        headways += _headway(runs, pattern, window)
    if headways:
        minutes, how = min(headways)
        unequal = f"; the other direction's is {figure(max(headways)[0], 2)}, and the model runs the shorter"
        period.today["headway_minutes"] = minutes, how + unequal * bool(max(headways)[0] > minutes)
    trips = [(run.start, run.end) for runs in timetable.ways for run in runs]
    # A bus that stands for longer than a round trip has left the line.
    stands = [
        (one.end, other.start) for one, other in timetable.stands if other.start - one.end < line.driving
    ]
    moving, buses = _most_at_once(trips, window), _most_at_once(trips + stands, window)
    if buses:
        how = "on a trip or between two" if stands else "on a trip; those on layover are not counted"
        period.today["buses"] = buses, f"the most at once {how}"
    else:
        note(
            f"Check {window}: no bus runs then, yet the counts reach into it. --from and --to can leave it out."
        )
    check(line, period, request, moving)


def check(line: Line, period: Period, request: Request, moving: int = 0) -> None:
    """Put in what the user gave, and compare buses × headway with the round trip. `moving` buses are on a trip."""
    given = {"buses": request.buses, "headway_minutes": request.headway}
    period.today |= {key: (value, "as given") for key, value in given.items() if value}
    (buses, source), (headway, _) = (period.today.get(key, (0, "")) for key in given)
    trip = period.travel * line.driving + sum(call.dwell for call in line.calls)

    def agrees(fleet: float) -> bool:
        return LEAST_CYCLE * trip <= fleet * headway <= MOST_CYCLE * trip + headway

    # Trips do not show the buses that are on their way back empty.
    if not buses or agrees(buses) or agrees(moving + line.return_minutes / (headway or 1)):
        period.sound_headway = headway
    if buses and headway and not agrees(buses):
        dropped = source != "as given" and period.today.pop("buses")
        if dropped and buses * headway < trip / 2 and not request.headway:  # no such fleet could run it
            del period.today["headway_minutes"]
        note(
            f"Check today's service{f' from {period.window}' * bool(period.window)}: buses × headway is {buses:g} × "
            f"{figure(headway, 2)}, but the round trip takes {figure(trip)} minutes."
            f"{' What is in doubt is left out, so no saving is claimed; see --buses and --headway.' * bool(dropped)}"
        )


def _headway(runs: list[Run], pattern: Pattern, window: Window) -> list[tuple[float, str]]:
    """The minutes and their source, if any. Short turns fall in step at the first stop that most runs serve."""
    served = Counter(stop for run in starting(window, runs) for stop in set(run.trip.pattern))
    stop = max(pattern[:-1], key=served.__getitem__)
    passing = [
        (run, run.trip.offsets[run.trip.pattern.index(stop)]) for run in runs if stop in run.trip.pattern[:-1]
    ]
    ahead = np.median([offset for run, offset in passing if run.trip.pattern == pattern])
    times = np.unique([-np.inf, np.inf, *(run.start + offset - ahead for run, offset in passing)])
    first, last = np.searchsorted(times, window)
    if first == last:
        return []
    before, *gaps, after = np.diff(times[first - 1 : last + 1])
    # The window's two ends make one more gap, if the service runs through them.
    through, ends = max(before, after) <= window.minutes, window.minutes - sum(gaps)
    usual = [*gaps, min(before, after)] if through else gaps
    closed = [*gaps, ends] if usual and min(usual) <= ends <= max(usual) else gaps
    if not closed or max(closed) > LONGEST_GAP * np.mean(closed):
        return []
    gaps = closed if through else gaps
    if abs(np.mean(gaps) / np.median(gaps) - 1) <= EVEN:
        return [(np.median(gaps).round(2), "the median gap between buses")]
    return [
        (
            np.mean(closed).round(2),
            f"the mean of uneven gaps, from {figure(min(gaps))} to {figure(max(gaps))} minutes",
        )
    ]


def _most_at_once(spans: list[tuple[float, float]], window: Window) -> int:
    moments = [window.start, *(start for start, _ in spans if window.start < start < window.end)]
    starts, ends = np.sort(spans, axis=0).T
    return int(max(starts.searchsorted(moments, "right") - ends.searchsorted(moments, "right")))


def allow_for_boarding(line: Line, periods: list[Period], rides: Array, request: Request) -> None:
    """Scheduled times already hold the boarding that the model adds to them. Take it off the legs, if asked."""
    on, off = (
        ASSUMED[key][0] if getattr(request, key) is None else getattr(request, key)
        for key in ("boarding_seconds", "alighting_seconds")
    )
    # The seconds at each stop, for a rider from each.
    seconds = on * np.eye(len(rides)) + off * rides / rides.sum(axis=1, keepdims=True).clip(1e-300)
    dwells, added = [stop.dwell for stop in line.stops()], {}
    for k, period in enumerate(periods):
        if headway := period.today.get("headway_minutes"):
            added[k] = (
                (np.bincount(line.stop_numbers(), period.ons) @ seconds * headway[0] / 3600 - dwells)
                .clip(0)
                .sum()
            )
    mean, driving = sum(added.values()) / max(len(added), 1), line.driving
    if not request.deduct_boarding:
        note(
            "The legs are taken as driving alone. Boarding and alighting come on "
            f"top{f', about {figure(mean)} minutes a round trip' * bool(added)}; "
            "if the times allow for them, give --deduct-boarding."
        )
        return
    if not added:
        raise ValueError("--deduct-boarding needs today's headway: give --headway MINUTES")
    for k, period in enumerate(periods):
        if (own := added.get(k, mean)) > MOST_DEDUCTED * driving * period.travel:
            raise ValueError(
                f"--deduct-boarding would take {figure(own)} of the {figure(driving * period.travel)} minutes of "
                "driving; check the passengers and their hours"
            )
        period.travel = (period.travel * driving - own) / (driving - mean)
    for call in line.calls:
        call.travel *= 1 - mean / driving
    line.return_minutes *= 1 - mean / driving
    note(f"The legs are {figure(mean)} minutes shorter in all than scheduled, to leave time for boarding.")
