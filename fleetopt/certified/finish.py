"""What follows a complete certificate: a check of monotonicity in b, and the choice of u."""

from typing import Any

import numpy as np

from fleetopt import checks
from fleetopt.certified import claims
from fleetopt.certified.boundary import MOVE_ON
from fleetopt.certified.claims import CLEAR, Moves
from fleetopt.certified.levels import Level
from fleetopt.certified.state import State
from fleetopt.problem import Array

PROBING = 0.03  # of the observations so far, for each other b that is checked
SUSPECTS = 6  # long runs at such a b; after a slow start all short runs are biased, and more would never end
SUSPECT_RUN = 16  # pilot runs that make such a long run, at the least
WIDENING = 0.03  # of the observations so far, for each side of the range of feasible u
LEAST_REFINING = 16  # pilot runs at each control that refining may take, even after a very short search
LOOKING = 0.3  # the most of what is left for refining that one round of looks may take
PROVING = 0.7  # the most of it that a proof may be expected to take, since proofs often run over


def ranks_to_check(state: State) -> list[int]:
    """Cheaper ranks in steps that double from either end, the next more costly one, and those already tried."""
    top, answer = state.certificate.infeasible, state.certificate.feasible
    steps = [2**power for power in range(state.size.bit_length())]
    below = {rank for step in steps for rank in (top - step, top // (2 * step)) if 0 <= rank < top}
    tried = [-1, *sorted(rank for rank, level in state.levels.items() if rank <= top and level.fitted_at)]
    if len(tried) > 2:  # if the risk is lowest at some cheaper b, close in on that dip from both sides
        dip = min(range(1, len(tried)), key=lambda i: (state.levels[tried[i]].mean.max(axis=0).min(), -i))
        below |= {(tried[dip] + tried[dip + side] + (side < 0)) // 2 for side in (-1, 1) if tried[dip] < top}
    return sorted(below | {rank for rank in [answer + 1, *state.levels] if answer < rank < state.size})


def contradicts(state: State, rank: int, allowance: float) -> Moves[bool]:
    """Whether a level is clearly on the wrong side. Short runs raise a suspicion, and a long one judges."""
    level, terms = (yield from claims.visit(state, rank)), state.terms
    feasible = rank < state.certificate.infeasible  # which is what it should not be
    while abs(level.score) < MOVE_ON and level.spent < allowance:
        yield from claims.explore(level)
    if not feasible:  # it may have missed its best control
        nearness = terms.grid.distances(state.shown_feasible()[:1])[:, 0]
        for index in nearness.argsort(kind="stable").tolist():
            if index not in level.points and level.score < -MOVE_ON:
                yield claims.look(level, index, 0)
    length = max(terms.least(terms.exact(feasible), long=True), SUSPECT_RUN * terms.pilot)
    end = level.drawn + SUSPECTS * length
    while level.leads[not feasible] < -MOVE_ON / 2 and level.drawn < end:
        drawn = level.drawn_at(best := level.best)
        wrong = level.scores[False][best] if feasible else level.leads[True]
        if drawn >= length and wrong < -CLEAR:
            return True
        yield claims.look(level, best, drawn)
        level.update(now=True)
    return False


def prices(state: State, b: int, indices: Any) -> Array:
    """The problem's `cost` at these controls."""
    grid, cost = state.terms.grid, state.terms.sampler.problem.cost
    assert cost is not None
    return np.array(
        [checks.real(f"cost({grid.values[i]!r}, {b})", cost(grid.control(i), b)) for i in indices]
    )


def cheapen(state: State, level: Level, spent: float) -> Moves[None]:
    """Look ever closer at the cheaper controls that are not ruled out, and prove the cheapest that is affordable."""
    terms = state.terms
    least = LEAST_REFINING * terms.grid.size * terms.pilot * level.price
    end = spent + terms.settings.refine * max(spent, least)
    price, effort = prices(state, level.b, range(len(terms.grid.values))), terms.pilot
    untried = price.argsort(kind="stable").tolist()
    while (spare := end - state.spent) > 0:
        level.update(now=True)
        best = price[state.shown_feasible()].min()
        hopeful, affordable = (_cost(state, level, caution) <= PROVING * spare for caution in (-2, 1))
        candidates = [index for index in untried if price[index] < best and hopeful[index]]
        choice = next((index for index in candidates if index in level.points and affordable[index]), None)
        rivals = candidates if choice is None else candidates[: candidates.index(choice)]
        missing = {index: n for index in rivals if (n := effort - level.drawn_at(index)) > 0}
        if rivals and sum(missing.values()) * level.price <= LOOKING * spare:
            for index, n in missing.items():
                yield claims.look(level, index, n)
            effort *= 2
        elif choice is None:
            return
        else:
            untried.remove(choice)
            state.open(level, True, [choice])
            # Beside a cliff short runs look too good, so the cost is judged again before the rest is spent.
            if (
                not (yield from claims.pursue(state, level, LOOKING * spare))
                and _cost(state, level, 1)[choice] <= spare
            ):
                yield from claims.pursue(state, level, end - state.spent)
            state.close(level)


def widen(state: State, level: Level, start: int, spent: float) -> Moves[None]:
    """Show more of a scalar's grid feasible, outwards from the returned u, while that is cheap."""
    grid = state.terms.grid
    above = [index for index in range(grid.size) if grid.values[index] > grid.values[start]]
    below = [index for index in reversed(range(grid.size)) if grid.values[index] < grid.values[start]]
    for side in (above, below):
        end, shown = state.spent + WIDENING * spent, set(state.shown_feasible())
        expected = _cost(state, level, 1, decisive=False)
        for index in (index for index in side if index not in shown):
            if expected[index] > end - state.spent:
                break
            state.open(level, True, [index])
            # A Markov model may have congested periods at this u and none at the last, so it gets a long run.
            level.pursuit.decisive = state.terms.kind == "markov"
            if not (yield from claims.pursue(state, level, end - state.spent)):
                break
        state.close(level)


def _cost(state: State, level: Level, caution: float, decisive: bool = True) -> Array:
    """What it would take to prove each control feasible."""
    each = claims.costs(state, level, True, caution, decisive or state.terms.kind == "markov")
    first = next(each for each in state.proved if each.level is level and each.claim.feasible)
    test, gaps = first.tactics[first.key][0].test, level.gaps(True)[0] - caution * level.sd[0]
    if state.terms.kind == "markov" and test.drawn > 2 * state.terms.least(exact=False, long=True):
        # The belief knows nothing of unseen congested periods, and the first proof shows what they cost.
        each = np.maximum(each, level.price * test.drawn * test.mean / np.maximum(gaps, 1e-100))
    return each
