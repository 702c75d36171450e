"""What is run today in a period, checked before it is quoted; and the boarding that its times allow for."""

from collections import Counter

import numpy as np

from fleetopt.transit.clock import Window
from fleetopt.transit.demand import scaled
from fleetopt.transit.groups import given, total
from fleetopt.transit.line import Direction, Line, Period
from fleetopt.transit.request import asked, note, setting
from fleetopt.transit.text import figure

EVEN = 0.1  # gaps are even if their mean and their median differ by no more than this share
LONGEST_GAP = 3  # times the mean; a longer one is a break in the service, and no headway describes it
LEAST_CYCLE = 0.9  # of the round trip: buses × headway may fall a little short, where a peak is brief
MOST_CYCLE = 1.6  # of the round trip, which has no layovers; and one bus more, as a fleet is rounded up
MOST_DEDUCTED = 0.5  # of the driving time; more would mean that the counts or their hours are wrong


def describe(line: Line) -> None:
    """Give each period today's service, and allow for boarding."""
    for period in line.periods:
        _check(line, period, _from_feed(line, period) if line.directions[0].runs else 0)
    _allow_for_boarding(line)


def _from_feed(line: Line, period: Period) -> int:
    """Set a period's driving time and service from the runs in it. Return the most buses on a trip at once."""
    window = period.window
    headways = []
    trips = []
    stands = []
    for way in line.directions:
        lengths = [
            run.minutes for run in window.starting(way.runs) if run.pattern == way.pattern and run.minutes > 0
        ]
        if lengths and asked.by_period:
            period.travel += (np.median(lengths) - way.minutes) / line.driving
        headways += _headway(way, window)
        for run in way.runs:
            trips.append((run.start, run.end))
            # A bus that stands for longer than a round trip has left the line.
            if run.then and run.then.start - run.end < line.driving:
                stands.append((run.end, run.then.start))
    if headways:
        minutes, how = min(headways)
        longest, _ = max(headways)
        if longest > minutes:
            how += f"; the other direction's is {figure(longest, 2)}, and the model runs the shorter"
        period.today["headway_minutes"] = minutes, how
    if buses := _most_at_once(trips + stands, window):
        how = "on a trip or between two" if stands else "on a trip; those on layover are not counted"
        period.today["buses"] = buses, f"the most at once {how}"
    else:
        note(
            f"Check {window}: no bus runs then, yet the counts reach into it. --from and --to can leave it out."
        )
    return _most_at_once(trips, window)


def _check(line: Line, period: Period, moving: int) -> None:
    """Put in what the user gave, and compare buses × headway with the round trip. `moving` buses are on a trip."""
    typed = {"buses": asked.buses, "headway_minutes": asked.headway}
    period.today |= {key: (value, "as given") for key, value in typed.items() if value}
    (buses, source), (headway, _) = (period.today.get(key, (0, "")) for key in typed)
    trip = period.travel * line.driving + total(line.calls, "dwell")
    least, most = LEAST_CYCLE * trip, MOST_CYCLE * trip + headway
    doubtful = buses and headway and not least <= buses * headway <= most
    # Trips do not show the buses that are on their way back empty.
    if not doubtful or least <= moving * headway + line.calls[0].travel <= most:
        period.sound_headway = headway
    if doubtful:
        dropped = source != "as given" and period.today.pop("buses")
        if dropped and buses * headway < trip / 2 and not asked.headway:  # no such fleet could run it
            del period.today["headway_minutes"]
        note(
            f"Check today's service{f' from {period.window}' * bool(period.window)}: buses × headway is {buses:g} × "
            f"{figure(headway, 2)}, but the round trip takes {figure(trip)} minutes."
            f"{' What is in doubt is left out, so no saving is claimed; see --buses and --headway.' * bool(dropped)}"
        )


def _headway(way: Direction, window: Window) -> list[tuple[float, str]]:
    """The minutes and their source, if any. Short turns fall in step at the first stop that most runs serve."""
    runs = way.runs
    pattern = way.pattern
    served = Counter(stop for run in window.starting(runs) for stop in set(run.pattern))
    stop = max(pattern[:-1], key=served.__getitem__)
    passing = {run: run.offsets[run.pattern.index(stop)] for run in runs if stop in run.pattern[:-1]}
    ahead = np.median([passing[run] for run in runs if run.pattern == pattern])
    times = np.unique([-np.inf, np.inf, *(run.start + offset - ahead for run, offset in passing.items())])
    first, last = np.searchsorted(times, window)
    if first == last:
        return []
    before, *gaps, after = np.diff(times[first - 1 : last + 1])
    # The window's two ends make one more gap, if the service runs through them.
    through = max(before, after) <= window.minutes
    ends = window.minutes - sum(gaps)
    usual = [*gaps, min(before, after)] if through else gaps
    closed = [*gaps, ends] if usual and min(usual) <= ends <= max(usual) else gaps
    if not closed or max(closed) > LONGEST_GAP * np.mean(closed):
        return []
    gaps = closed if through else gaps
    if abs(np.mean(gaps) / np.median(gaps) - 1) <= EVEN:
        return [(np.median(gaps).round(2), "the median gap between buses")]
    how = f"the mean of uneven gaps, from {figure(min(gaps))} to {figure(max(gaps))} minutes"
    return [(np.mean(closed).round(2), how)]


def _most_at_once(spans: list[tuple[float, float]], window: Window) -> int:
    starts, ends = np.sort(spans, axis=0).T
    moments = [window.start, *starts[(window.start < starts) & (starts < window.end)]]
    return int(max(starts.searchsorted(moments, "right") - ends.searchsorted(moments, "right")))


def _allow_for_boarding(line: Line) -> None:
    """Scheduled times already hold the boarding that the model adds to them. Take it off the legs, if asked."""
    dwells = given(line.stops(), "dwell")
    added = {}  # the minutes that boarding adds to a round trip, in each period that has a headway
    driving = line.driving
    for period in line.periods:
        if headway := period.today.get("headway_minutes"):
            ons = np.bincount(line.stations, period.ons) * headway[0] / 60
            seconds = setting("boarding_seconds")[0] * ons + setting("alighting_seconds")[0] * ons @ scaled(
                line.rides, 1
            )
            added[period] = (seconds / 60 - dwells).clip(0).sum()
    mean = sum(added.values()) / max(len(added), 1)
    if not asked.deduct_boarding:
        note(
            "The legs are taken as driving alone. Boarding and alighting come on "
            f"top{f', about {figure(mean)} minutes a round trip' * bool(added)}; "
            "if the times allow for them, give --deduct-boarding."
        )
        return
    if not added:
        raise ValueError("--deduct-boarding needs today's headway: give --headway MINUTES")
    for period in line.periods:
        own = added.get(period, mean)
        whole = driving * period.travel
        if own > MOST_DEDUCTED * whole:
            raise ValueError(
                f"--deduct-boarding would take {figure(own)} of the {figure(whole)} minutes of "
                "driving; check the passengers and their hours"
            )
        period.travel = (whole - own) / (driving - mean)
    for call in line.calls:
        call.travel *= 1 - mean / driving
    note(f"The legs are {figure(mean)} minutes shorter in all than scheduled, to leave time for boarding.")
