"""The search over b: guess the boundary between infeasible and feasible, then prove both of its sides."""

import math

from fleetopt.certified import moves
from fleetopt.certified.claims import Pursuit, cost, costs
from fleetopt.certified.levels import Level
from fleetopt.certified.moves import Moves
from fleetopt.certified.state import State
from fleetopt.problem import rank_of

MOVE_ON = 1.5  # the lead at which to bisect further; a wrong turn is cheap, as the bracket can move back
DETOUR = 0.2  # the most of all observations that a level may take before its neighbours are known
CLAIM = 1.75  # the lead at which a side is likely, and may be claimed
PLAIN = 2.5  # the lead at which it is claimed at once, however little its level has drawn
OUTDONE = 1.5  # a claim moves to a better control only if that saves this factor, since it starts again there


def step(state: State) -> Moves[None]:
    """Make one move towards the answer."""
    left, right = state.bracket()
    lower, upper = map(state.levels.get, (left, right))
    # The sides of the boundary that are not yet proved, with their leads.
    leads = {
        level: _lead(level, level is upper)
        for level in (lower, upper)
        if level and state.certificate.is_open(level.rank)
    }
    unsure = [level for level in leads if leads[level] < MOVE_ON and level.spent < DETOUR * state.spent]
    # A level may look infeasible only because it has missed a dip, or the control that works next door.
    wanted = ([upper.best] if upper else []) + (state.grid.spread if right - left == 1 else [])
    if lower and lower in leads and not lower.claim and not lower.points.keys() >= set(wanted):
        yield from moves.try_out(lower, wanted)
    elif right - left == 1:
        yield from _settle(state, leads, right)
    elif unsure:
        yield from moves.explore(min(unsure, key=leads.__getitem__))
    else:
        yield from moves.visit(state, _next_rank(state, left, right))


def _lead(level: Level, feasible: bool) -> float:
    """Once no control looks feasible, the best one decides: a claim's own tests will look at the others."""
    if feasible:
        return level.score
    return -level.score if level.score > -CLAIM / 2 else level.scores[False].item(level.best)


def _next_rank(state: State, left: int, right: int) -> int:
    """Bisect; but from a first guess, go outwards in steps that double."""
    middle, hint = (left + right) // 2, state.settings.first_b
    if hint is None:
        return middle
    start = min(max(rank_of(state.sampler.problem, hint), 0), state.certificate.size - 1)
    if start <= left:
        return min(middle, 2 * left - start + 1)
    return max(middle, 2 * right - start - 1) if start >= right else start


def _settle(state: State, leads: dict[Level, float], right: int) -> Moves[None]:
    """Share the work between the sides that are in doubt or, once none is, prove one after the other."""
    for level in state.levels.values():
        claim = level.claim
        if claim and (
            level not in leads or claim.feasible != (level.rank == right) or claim.doubted or _outdone(claim)
        ):
            claim.close()
    if doubtful := [level for level in leads if leads[level] < CLAIM]:
        level = min(doubtful, key=lambda level: level.spent)
    else:
        level = max(leads, key=lambda level: (level.claim is not None, level.rank))
    feasible, lead = level.rank == right, leads[level]
    pressing = feasible or state.grid.size == 1  # a claim on a whole grid is costly to press while in doubt
    early = pressing and len(doubtful) < 2 and not state.markov
    if (
        not level.claim
        and lead >= (state.pace.early if early else CLAIM)
        and (level.best in level.points or not feasible)
    ):
        # A lost stake would lengthen the other side's proof too.
        beside = state.levels.get(level.rank + (-1 if feasible else 1))
        if lead >= PLAIN or not beside or level.spent > state.pace.wait * cost(beside, not feasible, -1):
            Pursuit(level, feasible)
    if not level.claim or (not pressing and lead < CLAIM):
        yield from moves.explore(level)  # which counts towards an open claim
    elif (yield from level.claim.pursue(level.stride * level.price / 4)):
        level.claim.close(proved=True)
    elif feasible:
        yield from moves.look_around(level)


def _outdone(claim: Pursuit) -> bool:
    """Whether a new claim of feasibility at the best control would finish clearly sooner than the open one."""
    level = claim.level
    if not claim.feasible or claim.key == level.best:
        return False
    own, best = costs(level, True, 0)[[claim.key, level.best]]
    left = 1 - max(claim.log_wealth, 0) / (1 - math.log(claim.stake))
    return bool(left * own > OUTDONE * best)
