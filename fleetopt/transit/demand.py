"""From ons and offs at each stop to rides between stops."""

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.groups import given
from fleetopt.transit.line import Call, Line, Period
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import figure

TOLERANCE = 1e-9  # of the fit, as a share of all passengers
MAX_SWEEPS = 5_000  # most fits take under 100; with a nearly empty bus they creep, but are then within 0.1%
WORTH_A_NOTE = 0.001  # a smaller share of the passengers is rounding
UNLIKELY = 1e-6  # a ride back to where it began, or against the rules, is fitted only if the counts force it


def scaled(rides: Array, totals: Array | float) -> Array:
    """With each row that is not empty scaled to its total."""
    sums = rides.sum(axis=1)
    return np.transpose(rides.T / np.where(sums, sums, 1) * totals)


def spread_evenly(line: Line) -> None:
    """Equal boardings at each call that takes passengers to a later one."""
    ons = np.array([1 in rides for way in line.directions for rides in _seed(way.calls)])
    ons &= given(line.calls, "boards")
    if not ons.any():
        raise ValueError(
            "the route has no stop that takes passengers to a later one; see pickup_type and drop_off_type"
        )
    note(
        f"With no counts, the {figure(asked.passengers_per_hour)} passengers an hour are assumed to board evenly "
        "along the line, and to ride to any later stop alike."
    )
    asked.comments["passengers_per_hour"] = "ASSUMED: an even share"
    ons = ons * asked.passengers_per_hour / ons.sum()
    line.periods = [Period(asked.window, ons=ons)]
    fit_rides(line, ons, 0 * ons)


def fit_rides(line: Line, all_ons: Array, all_offs: Array) -> None:
    """Set the line's rides, so that they add up to the ons and, where they can, the offs."""
    line.rides = np.zeros((max(line.stations) + 1,) * 2)
    for way in line.directions:
        calls = way.calls
        ons = all_ons[way.span]
        offs = all_offs[way.span]
        place = f"{way}: " * (len(line.directions) > 1)
        if not ons.any():
            note(f"{place}Nobody is counted boarding, so the buses run empty.")
            continue
        if offs.any():
            if abs((scale := ons.sum() / offs.sum()) - 1) > WORTH_A_NOTE:
                note(
                    f"{place}{figure(ons.sum())} ons and {figure(offs.sum())} offs an hour do not balance, "
                    f"so the offs are scaled by {scale:.3f}."
                )
            offs *= scale
            if line.loop:
                calls, ons, offs = _from_emptiest(calls, ons, offs)
        else:
            if asked.passengers_per_hour is None:
                note(
                    "Where no offs are counted, every later stop that lets riders off is taken as an equally likely "
                    "destination. If a column holds them, give --column offs=HEADING."
                )
            asked.comments["destinations"] = "ASSUMED: any later stop alike"
        found = _fit(_seed(calls), ons, offs)
        excess = offs - found.sum(axis=0)
        if (moved := excess.clip(0).sum() / ons.sum()) > WORTH_A_NOTE:
            note(
                f"{place}More get off than can be on board, most of all at {calls[excess.argmax()].name}, so "
                f"{moved:.1%} of the offs are moved to other stops. Check the order of the stops and the columns."
            )
        stations = given(calls, "station")
        np.add.at(line.rides, np.ix_(stations, stations), found)
    if not line.rides.any():
        raise ValueError("the counts have nobody boarding who could ride anywhere")


def _from_emptiest(calls: list[Call], ons: Array, offs: Array) -> tuple[list[Call], Array, Array]:
    """Turn a loop to begin where the bus is emptiest. Counts cannot show riders who pass there, so none do."""
    staying = np.cumsum(ons - offs) - ons
    if staying.min() > -WORTH_A_NOTE * ons.sum():
        return calls, ons, offs
    cut = staying.argmin()
    note(
        f"Some ride on past {calls[0].name}. The bus is taken to empty at {calls[cut].name}, where its load is least."
    )
    return (
        calls[cut:] + calls[: cut + 1],
        np.append(np.roll(ons, -cut), 0),
        np.append(0, np.roll(offs, -cut - 1)),
    )


def _fit(seed: Array, ons: Array, offs: Array) -> Array:
    """Iterative proportional fitting: scale the seed's columns to the offs and its rows to the ons, in turn.

    The bus begins and ends empty, and offs that nobody on board could make are put off until later. Those whom no
    offs account for, who are everyone if none were counted, ride as the seed has it.
    """
    boarded = ons.cumsum() - ons
    rides = seed.copy()
    alighted = offs.cumsum().clip(max=boarded)
    offs = np.diff(alighted, prepend=0).clip(0)
    # Ruling out rides past an empty bus changes nothing in the limit, which the fit would otherwise near slowly.
    for stop in np.flatnonzero(boarded - alighted <= TOLERANCE * ons.sum()):
        rides[:stop, stop + 1 :] = 0
    for _ in range(MAX_SWEEPS):
        rides = scaled(scaled(rides.T, offs).T, ons)
        if abs(rides.sum(axis=0) - offs).sum() <= TOLERANCE * ons.sum():
            break
    return rides + scaled(seed, ons * ~rides.any(axis=1))


def _seed(calls: list[Call]) -> Array:
    """Equal rides to every later stop that lets riders off. Fitting to counted offs undoes the feed's rules."""

    def weight(start: Call, end: Call) -> float:
        objections = (start.place == end.place) + (not end.alights)
        return 0 if start.station == end.station else UNLIKELY**objections

    return np.triu([[weight(start, end) for end in calls] for start in calls])
