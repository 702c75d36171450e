"""From ons and offs at each stop to rides between stops."""

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.line import Call, Line
from fleetopt.transit.request import Request
from fleetopt.transit.text import figure

TOLERANCE = 1e-9  # of the fit, as a share of all passengers
MAX_SWEEPS = (
    5_000  # most fits take under 100; those with a nearly empty bus creep, and are by then within 0.1%
)
WORTH_A_NOTE = 0.001  # a smaller share of the passengers is rounding
ROUND_TRIP_SEED = 1e-6  # a ride back to the stop where it began is fitted only if the counts force it


def fit(seed: Array, ons: Array, offs: Array) -> Array:
    """Iterative proportional fitting: scale the seed's columns to the offs and its rows to the ons, in turn."""
    rides = seed.astype(float)
    for _ in range(MAX_SWEEPS):
        rides *= _ratio(offs, rides.sum(axis=0))
        rides *= _ratio(ons, rides.sum(axis=1))[:, None]
        if np.abs(rides.sum(axis=0) - offs).sum() <= TOLERANCE * ons.sum():
            break
    return rides


def even_rides(line: Line, per_hour: float) -> Array:
    """Equal boardings wherever the bus takes passengers, each bound for any later stop of the direction alike."""
    rides = _no_rides(line)
    for direction, stops in zip(line.directions, line.stop_numbers(), strict=True):
        calls = direction.calls
        allowed = (_seed(calls, stops) == 1) * np.outer([c.boards for c in calls], [c.alights for c in calls])
        np.add.at(rides, np.ix_(stops, stops), _ratio(allowed, allowed.sum(axis=1, keepdims=True)))
    if not rides.any():
        raise ValueError(
            "the route has no stop that takes passengers to a later one; see pickup_type and drop_off_type"
        )
    return rides * per_hour / float(rides.sum())


def fitted_rides(line: Line, request: Request) -> Array:
    """Passengers an hour from each stop to each other, which add up to the ons and, where they can, the offs."""
    rides = _no_rides(line)
    _carry_over_ends(line, request)
    for direction, stops in zip(line.directions, line.stop_numbers(), strict=True):
        calls, place = direction.calls, f"{direction}: " * (len(line.directions) > 1)
        ons, offs = np.array([[call.ons, call.offs] for call in calls]).T
        if not ons.any():
            request.note(f"{place}Nobody is counted boarding, so the buses run empty.")
            continue
        if not offs.any():
            request.note(
                f"{place}No offs are counted, so every later stop is taken as an equally likely destination. If a "
                "column holds them, give --column offs=HEADING."
            )
            seed = _seed(calls, stops)
            np.add.at(rides, np.ix_(stops, stops), seed * _ratio(ons, seed.sum(axis=1))[:, None])
            continue
        if abs(offs.sum() / ons.sum() - 1) > WORTH_A_NOTE:
            request.note(
                f"{place}{figure(ons.sum())} ons and {figure(offs.sum())} offs an hour do not balance, "
                f"so the offs are scaled by {ons.sum() / offs.sum():.3f}."
            )
        offs = offs * ons.sum() / offs.sum()
        if line.loop:
            calls, stops, ons, offs = _from_emptiest(calls, stops, ons, offs, request)
        found = _one_way(_seed(calls, stops), ons, offs)
        if (moved := np.abs(found.sum(axis=0) - offs).sum() / 2 / ons.sum()) > WORTH_A_NOTE:
            worst = calls[int(np.argmax(offs - found.sum(axis=0)))].name
            request.note(
                f"{place}More get off than can be on board, most of all at {worst}, so {moved:.1%} of the offs "
                "are moved to other stops. Check the order of the stops and the columns."
            )
        np.add.at(rides, np.ix_(stops, stops), found)
    if not rides.any():
        raise ValueError("the counts have nobody boarding who could ride anywhere")
    return rides


def _carry_over_ends(line: Line, request: Request) -> None:
    """Who boards at a direction's last stop rides the next, and who gets off at its first rode the one before."""
    for index, direction in enumerate(line.directions):
        end, start = line.directions[index - 1].calls[-1], direction.calls[0]
        if line.loop or len(line.directions) > 1:
            start.ons, end.offs = start.ons + end.ons, end.offs + start.offs
            if end.ons and end.place != start.place:
                request.note(
                    f"The {figure(end.ons, 2)} ons an hour at {end.name}, a last stop, board at {start.name}."
                )
        elif end.ons or start.offs:
            request.note(
                f"Left out, as the line runs one way: {figure(end.ons, 2)} ons an hour at its last stop and "
                f"{figure(start.offs, 2)} offs at its first."
            )
        end.ons = start.offs = 0.0


def _from_emptiest(
    calls: list[Call], stops: list[int], ons: Array, offs: Array, request: Request
) -> tuple[list[Call], list[int], Array, Array]:
    """Turn a loop to begin where the bus is emptiest. Counts cannot show riders who pass there, so none do."""
    staying = np.cumsum(ons - offs) - ons
    cut = int(np.argmin(staying))
    if staying[cut] > -WORTH_A_NOTE * ons.sum():
        return calls, stops, ons, offs
    request.note(
        f"Some ride on past {calls[0].name}. The bus is taken to empty at {calls[cut].name}, where its load is least."
    )
    order = [*range(cut, len(calls)), *range(cut + 1)]
    ons, offs = ons[order], offs[order]
    ons[-1] = offs[0] = 0.0
    return [calls[k] for k in order], [stops[k] for k in order], ons, offs


def _one_way(seed: Array, ons: Array, offs: Array) -> Array:
    """The fit on a line that begins and ends empty. Offs that nobody on board could make are put off until later."""
    boarded = np.cumsum(ons) - ons
    alighted = np.minimum(np.cumsum(offs), boarded)
    # Ruling out rides past an empty bus changes nothing in the limit, which the fit would otherwise near slowly.
    possible = seed.copy()
    for stop in np.flatnonzero(boarded - alighted <= TOLERANCE * ons.sum()):
        possible[:stop, stop + 1 :] = 0
    rides = fit(possible, ons, np.diff(alighted, prepend=0).clip(0))
    stranded = np.where(rides.any(axis=1), 0, ons)
    return rides + seed * _ratio(stranded, seed.sum(axis=1))[:, None]


def _seed(calls: list[Call], stops: list[int]) -> Array:
    places, numbers = np.array([call.place for call in calls]), np.array(stops)
    seed: Array = np.where(places[:, None] == places, ROUND_TRIP_SEED, 1.0) * (numbers[:, None] != numbers)
    return np.triu(seed, 1)


def _no_rides(line: Line) -> Array:
    count = max(map(max, line.stop_numbers())) + 1
    return np.zeros((count, count))


def _ratio(wanted: Array, found: Array) -> Array:
    ratio: Array = np.divide(wanted, found, out=np.zeros(np.broadcast(wanted, found).shape), where=found > 0)
    return ratio
