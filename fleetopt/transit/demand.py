"""From ons and offs at each stop to rides between stops."""

from collections.abc import Sequence

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.line import Line
from fleetopt.transit.notes import note
from fleetopt.transit.text import figure

TOLERANCE = 1e-9  # of the fit, as a share of all passengers
MAX_SWEEPS = (
    5_000  # most fits take under 100; those with a nearly empty bus creep, and are by then within 0.1%
)
WORTH_A_NOTE = 0.001  # a smaller share of the passengers is rounding
UNLIKELY = 1e-6  # a ride back to where it began, or against the rules, is fitted only if the counts force it


def fit(seed: Array, ons: Array, offs: Array) -> Array:
    """Iterative proportional fitting: scale the seed's columns to the offs and its rows to the ons, in turn."""
    rides = seed.astype(float)
    for _ in range(MAX_SWEEPS):
        rides *= _ratio(offs, rides.sum(axis=0))
        rides *= _ratio(ons, rides.sum(axis=1))[:, None]
        if np.abs(rides.sum(axis=0) - offs).sum() <= TOLERANCE * ons.sum():
            break
    return rides


def even_ons(line: Line, per_hour: float) -> Array:
    """Equal boardings at each call that takes passengers to a later one."""
    ons = np.zeros(len(line.calls))
    for span in line.spans:
        ons[span] = (_seed(line, span, True) == 1).any(axis=1) * [line.calls[k].boards for k in span]
    if not ons.any():
        raise ValueError(
            "the route has no stop that takes passengers to a later one; see pickup_type and drop_off_type"
        )
    note(
        f"With no counts, the {figure(per_hour)} passengers an hour are assumed to board evenly along the line, "
        "and to ride to any later stop alike."
    )
    line.guessed |= {
        "passengers_per_hour": "ASSUMED: an even share",
        "destinations": "ASSUMED: any later stop alike",
    }
    return ons * per_hour / float(ons.sum())


def over_the_ends(line: Line) -> Array:
    """Where the ons and the offs of each call really are, as two matrices from call to call.

    Who boards at a direction's last stop rides the next, and who gets off at its first rode the one before. On a
    line that runs one way they ride nowhere.
    """
    ons, offs = both = np.array([np.eye(len(line.calls))] * 2)
    for span in line.spans:
        start, end = span.start, span.start - 1
        ons[end, end] = offs[start, start] = 0
        ons[end, start] = offs[start, end] = line.loop or len(line.directions) > 1
    return both


def fitted_rides(line: Line, all_ons: Array, all_offs: Array) -> Array:
    """Passengers an hour from each stop to each other, which add up to the ons and, where they can, the offs."""
    rides = np.zeros((len(line.calls),) * 2)
    for direction, span in zip(line.directions, line.spans, strict=True):
        ons, offs, place = all_ons[span], all_offs[span], f"{direction}: " * (len(line.spans) > 1)
        if not ons.any():
            note(f"{place}Nobody is counted boarding, so the buses run empty.")
        elif not offs.any():
            if line.guessed["destinations"] == "fitted":
                note(
                    "Where no offs are counted, every later stop that lets riders off is taken as an equally likely "
                    "destination. If a column holds them, give --column offs=HEADING."
                )
            line.guessed["destinations"] = "ASSUMED: any later stop alike"
            rides[np.ix_(span, span)] = _spread(ons, _seed(line, span, True))
        else:
            if abs((scale := ons.sum() / offs.sum()) - 1) > WORTH_A_NOTE:
                note(
                    f"{place}{figure(ons.sum())} ons and {figure(offs.sum())} offs an hour do not balance, "
                    f"so the offs are scaled by {scale:.3f}."
                )
            calls, ons, offs = _from_emptiest(line, span, ons, offs * scale)
            found = _one_way(_seed(line, calls), ons, offs)
            if (moved := (excess := offs - found.sum(axis=0)).clip(0).sum() / ons.sum()) > WORTH_A_NOTE:
                note(
                    f"{place}More get off than can be on board, most of all at "
                    f"{line.calls[calls[excess.argmax()]].name}, so "
                    f"{moved:.1%} of the offs are moved to other stops. Check the order of the stops and the columns."
                )
            np.add.at(rides, np.ix_(calls, calls), found)
    if not rides.any():
        raise ValueError("the counts have nobody boarding who could ride anywhere")
    numbers = line.stop_numbers()
    np.add.at(between := np.zeros((max(numbers) + 1,) * 2), np.ix_(numbers, numbers), rides)
    return between


def _from_emptiest(line: Line, span: range, ons: Array, offs: Array) -> tuple[Sequence[int], Array, Array]:
    """Turn a loop to begin where the bus is emptiest. Counts cannot show riders who pass there, so none do."""
    staying = np.cumsum(ons - offs) - ons
    if not line.loop or staying.min() > -WORTH_A_NOTE * ons.sum():
        return span, ons, offs
    cut = staying.argmin()
    note(
        f"Some ride on past {line.calls[0].name}. The bus is taken to empty at {line.calls[cut].name}, where its "
        "load is least."
    )
    calls = [*span[cut:], *span[: cut + 1]]
    ons, offs = ons[calls], offs[calls]
    ons[-1] = offs[0] = 0
    return calls, ons, offs


def _one_way(seed: Array, ons: Array, offs: Array) -> Array:
    """The fit on a line that begins and ends empty. Offs that nobody on board could make are put off until later."""
    boarded = np.cumsum(ons) - ons
    alighted = np.minimum(np.cumsum(offs), boarded)
    # Ruling out rides past an empty bus changes nothing in the limit, which the fit would otherwise near slowly.
    possible = seed.copy()
    for stop in np.flatnonzero(boarded - alighted <= TOLERANCE * ons.sum()):
        possible[:stop, stop + 1 :] = 0
    rides = fit(possible, ons, np.diff(alighted, prepend=0).clip(0))
    return rides + _spread(np.where(rides.any(axis=1), 0, ons), seed)


def _seed(line: Line, calls: Sequence[int], by_the_rules: bool = False) -> Array:
    """Equal rides to every later stop. Counted offs show where riders do get off; without them the feed's rules do."""
    places, stops = np.array([line.calls[k].place for k in calls]), np.take(line.stop_numbers(), calls)
    barred = [by_the_rules and not line.calls[k].alights for k in calls]
    seed: Array = np.where((places[:, None] == places) | barred, UNLIKELY, 1.0) * (stops[:, None] != stops)
    return np.triu(seed, 1)


def _spread(ons: Array, seed: Array) -> Array:
    return seed * _ratio(ons, seed.sum(axis=1))[:, None]


def _ratio(wanted: Array, found: Array) -> Array:
    ratio: Array = np.divide(wanted, found, out=np.zeros(len(found)), where=found > 0)
    return ratio
