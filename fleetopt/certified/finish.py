"""What follows a complete certificate: a last audit, a check of monotonicity in b, and the choice of u."""

from typing import Any

import numpy as np

from fleetopt import checks
from fleetopt.certified import audit, moves
from fleetopt.certified.claims import Pursuit, attempt, costs
from fleetopt.certified.levels import Level
from fleetopt.certified.moves import Moves
from fleetopt.certified.state import State
from fleetopt.result import Finding

PROBING = 0.02  # of what the answer took, for a look at each other b that is checked
SUSPICION = 0.3  # the lead on the wrong side at which that look goes on
REFUTING = 4  # times what it took, to show that a b which looks wrong is so
ALARM = 0.02  # of the usual stake on that, so that a false alarm is rare
WIDENING = 0.03  # of what it took, for each side of the range of feasible u
LEAST_TAKEN = 16  # pilot runs at each control for which even a very short search counts, to refute or refine
LOOKING = 0.3  # the most of what is left for refining that one round of looks may take,
PROVING = 0.7  # and that one proof may, as beside a cliff short runs look too good


def finish(state: State) -> Moves[None]:
    """Go on from wherever an earlier call was cut short."""
    certificate, checked, answer = state.certificate, state.checked, state.certificate.feasible
    for level in state.levels.values():
        level.drop_claim()
    point = max(
        (claim.level.points[claim.key] for claim in certificate.deciding), key=lambda each: each.drawn
    )
    if not state.answered_at:
        audit.last_audit(point)
        state.answered_at = state.spent
    taken = max(state.answered_at, LEAST_TAKEN * state.grid.size * state.pilot * point.price)
    while ranks := unchecked(state):
        rank, state.stop = ranks[0], state.spent + REFUTING * taken
        level = yield from moves.visit(state, rank)
        wrong = yield from attempt(level, rank < answer, PROBING * state.answered_at, ALARM, SUSPICION)
        checked[rank] = Finding("cheaper" if rank < answer else "costlier", level.b) if wrong else None
        level.drop_claim()
    if answer < certificate.size and answer not in checked and not cheaper(state):
        if state.sampler.problem.cost and state.grid.size > 1:
            state.stop = state.answered_at + state.settings.refine * taken
            yield from _cheapen(state, state.levels[answer])
        if state.grid.scalar:
            yield from _widen(state, state.levels[answer])


def unchecked(state: State) -> list[int]:
    """Cheaper ranks in steps that double from either end, the next more costly one, and those already tried."""
    top, size = state.certificate.infeasible, state.certificate.size
    steps = [2**power for power in range(size.bit_length())]
    ranks = {rank for step in steps for rank in (top - step, top // (2 * step))}
    ranks |= {top + 2} | {rank for rank in state.levels if rank > top}
    # If the risk is lowest at some cheaper b, close in on that dip from both sides.
    tried = [-1, *(rank for rank in state.fitted if rank <= top)]
    dip = min(
        range(len(tried) - 1, 0, -1),
        key=lambda i: state.levels[tried[i]].gaps[False].max(axis=0).min(),
        default=0,
    )
    if tried[dip] < top:
        ranks |= {(tried[dip - 1] + tried[dip] + 1) // 2, (tried[dip] + tried[dip + 1]) // 2}
    return sorted(rank for rank in ranks - {top, top + 1, *state.checked} if 0 <= rank < size)


def cheaper(state: State) -> list[int]:
    """The ranks under the answer that were found feasible."""
    return [rank for rank, found in state.checked.items() if found and found.kind == "cheaper"]


def shown(state: State) -> list[int]:
    """The controls that are proved feasible at the cheapest rank that has any; the one to return is first."""
    keys = [claim.key for claim in state.certificate.deciding if claim.feasible]
    return (
        sorted(keys, key=lambda index: _price(state, index))
        if state.sampler.problem.cost and len(keys) > 1
        else keys
    )


def _price(state: State, index: int) -> float:
    cost: Any = state.sampler.problem.cost
    b = state.levels[state.certificate.feasible].b
    return checks.real(f"cost({state.grid.values[index]!r}, {b})", cost(state.grid.control(index), b))


def _cheapen(state: State, level: Level) -> Moves[None]:
    """Look ever closer at the cheaper controls that are not ruled out, and prove the cheapest that is affordable."""
    prices, effort = [_price(state, index) for index in range(len(state.grid.values))], state.pilot
    best = prices[shown(state)[0]]
    untried = [index for index in np.argsort(prices, kind="stable").tolist() if prices[index] < best]
    while state.room > state.longest[True] * level.price:
        level.fit()
        hopeful, affordable = (costs(level, True, caution) <= state.room for caution in (-2, 1))
        choice = next((index for index in untried if index in level.points and affordable[index]), None)
        rivals = [
            index
            for index in untried
            if hopeful[index] and (choice is None or prices[index] < prices[choice])
        ]
        missing = {index: n for index in rivals if (n := effort - level.drawn_at(index)) > 0}
        if rivals and sum(missing.values()) * level.price <= LOOKING * state.room:
            for index, n in missing.items():
                yield moves.look(level, index, n)
            effort *= 2
        elif choice is None:
            return
        else:
            untried.remove(choice)
            if (yield from Pursuit(level, True, control=choice).prove(PROVING * state.room)):
                untried = [index for index in untried if prices[index] < prices[choice]]


def _widen(state: State, level: Level) -> Moves[None]:
    """Show more of a scalar's grid feasible, outwards from the returned u, while that is cheap."""
    # A Markov model may have congested periods at one u and none at the next, so each gets a long run.
    known, long_run = shown(state), (state.longest if state.markov else state.shortest)[True]
    for side in state.grid.outwards(known[0]):
        state.stop = state.spent + WIDENING * state.answered_at
        expected = np.maximum(costs(level, True, 1), long_run * level.price)
        for index in (index for index in side if index not in known):
            if expected[index] > state.room:
                break
            claim = Pursuit(level, True, control=index)
            claim.long_run = long_run
            if not (yield from claim.prove(state.room)):
                break
