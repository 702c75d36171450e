"""When a route's search runs out of patience: settle a fleet on each side of its best guess.

Beside a cliff, the fleets next to the answer can take all of a search's effort and stay in doubt. A fleet
further away is sooner settled by a search of its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fleetopt.certified.search import Certified
from fleetopt.planning import effort
from fleetopt.problem import Problem, interval
from fleetopt.result import Result
from fleetopt.solver import solve

# How far from the guess to try, as shares of it. The nearest comes second, as it may use up all the effort.
FIRST, NEAR, FAR = 0.15, 0.05, 0.4
TRIALS = 4  # two on each side
EXTRA_RISK = 0.2  # of the search's own chance of error. It is added to that, and the result says so.
LONG_RUNS = 4  # allowed for measuring one fleet's best headway
GRID_RUN = 8_000  # observations allowed for ruling out each headway; most take about 6,000


def narrowed(
    problem: Problem,
    method: Certified,
    result: Result,
    price: Callable[[int], float],
    rng: np.random.Generator,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """The result with a narrower open range, if that can be had for `effort.NARROWING`."""
    fewest, most = problem.resources
    risk, guess = 1 - (result.confidence or 0), result.b or most + 1
    shortest, longest = interval(problem, "a route's search")
    cycle = (result.b or 0) * float(result.u or 0)  # the best headway is about this over the fleet
    if cycle:
        method = replace(method, first_u=lambda buses: cycle / buses)
    left, stopped, found = float(effort.NARROWING), False, result

    def watch(trial: Result) -> None:
        nonlocal stopped
        stopped = True  # and stays so if the callback stops the search
        if callback is not None:
            callback(replace(found, observations=found.observations + trial.observations))
        stopped = False
        if trial.certified:
            raise StopIteration

    def settles(side: int, margin: float) -> bool:
        """Whether the fleet this far above the guess is shown to be enough, or this far below not to be."""
        nonlocal left, found
        buses = min(max(guess + side * math.ceil(margin * guess), fewest), most)
        wanted = LONG_RUNS * (method.long_run or 0) + (side < 0) * GRID_RUN * method.grid
        budget = min(wanted, int(left / price(buses)))
        if not stopped and budget >= GRID_RUN and side * (buses - guess) > 0 and not _known(found, buses):
            # One headway can show that a fleet is enough. Half of the added buses keep it off the cliff.
            safe = min(max(round(60 * cycle / ((buses + guess) / 2)) / 60, shortest), longest)
            control = (safe, safe) if side > 0 else (shortest, longest)
            trial = solve(
                replace(problem, resources=(buses, buses), control=control, cost=None),
                replace(method, first_b=buses),
                confidence=1 - EXTRA_RISK * risk / TRIALS,
                budget=budget,
                tolerance=result.tolerance,
                rng=rng,
                callback=watch,
            )
            left -= trial.observations * price(buses)
            found = replace(found, observations=found.observations + trial.observations)
            if trial.certified and (trial.b or side < 0):  # failing at one headway shows nothing
                found = _joined(found, trial, buses, round(1 - (1 + EXTRA_RISK) * risk, 12))
        return _known(found, buses) == side

    for side in (1, -1):
        settles(side, NEAR if settles(side, FIRST) else FAR)
    return found


def _known(result: Result, buses: int) -> int:
    """1 if a fleet is shown to be enough, -1 if it is shown not to be, and else 0."""
    if any(bound.b <= buses and math.isfinite(bound.upper) for bound in result.bounds):
        return 1
    return -1 if result.open_range is None or buses < result.open_range[0] else 0


def _joined(result: Result, trial: Result, buses: int, confidence: float) -> Result:
    """Add what `trial` showed of one fleet."""
    first, last = result.open_range or (buses, buses)
    first, last = (first, buses) if trial.b else (buses + 1, last)
    if first > last:  # even the largest fleet fails, and the search could not show that: keep to its word
        return result
    if trial.b and (result.b is None or result.b > buses):
        result = replace(result, b=buses, u=trial.u)
    elif result.b is not None and result.b < first:
        result = replace(result, b=first)
    kept = [bound for bound in result.bounds if math.isfinite(bound.upper) != bool(trial.b)]
    bounds, notes = (*kept, *trial.bounds), result.notes or trial.notes
    none = "" if any(math.isfinite(bound.upper) for bound in bounds) else ", or there is none"
    message = (
        f"{result.message.split('. ')[0]}. The best guess is {f'b = {result.b}' if result.b else 'none'}. "
        f"At {100 * confidence:.10g}% confidence the answer is in {first}..{last}{none}."
    )
    return replace(
        result,
        open_range=(first, last),
        feasible_controls=None if trial.b else result.feasible_controls,
        bounds=bounds,
        confidence=confidence,
        guarantee=trial.guarantee,
        notes=notes,
        message=" ".join([message, *notes]),
    )
