"""The search over b: guess the boundary between infeasible and feasible, then prove both of its sides.

A level's lead is the number of standard errors by which it seems to lie on its side of the boundary.
"""

import math

from fleetopt.certified import claims
from fleetopt.certified.claims import Moves
from fleetopt.certified.levels import Level
from fleetopt.certified.state import State
from fleetopt.problem import rank_of

MOVE_ON = 1.5  # the lead at which to bisect further; a wrong turn is cheap, as the bracket can move back
DETOUR = 0.2  # the most of all observations that a level may take before its neighbours are known
CLAIM = 2.0  # the lead at which a side is clear, and may be claimed
CLAIM_EARLY = 0.7  # the same once the other side is clear, so that the long run ahead counts as proof
CLAIM_AT_ONCE = 3.5  # under this lead claims often lose their stake, so they wait for some effort
STARVED = 0.5  # an unclear side with less than this share of the other's observations gets a turn
OUTDONE = 1.5  # a claim moves to a better control only if that saves this factor, since it starts again there


def step(state: State) -> Moves[None]:
    """Make one move towards the answer."""
    levels, (left, right) = state.levels, state.bracket()
    lead = {rank: _lead(levels[rank], rank == right) for rank in (left, right) if state.is_open(rank)}
    unsure = [rank for rank in lead if lead[rank] < MOVE_ON and levels[rank].spent < DETOUR * state.spent]
    if (
        left in lead
        and right in levels
        and not levels[left].pursuit
        and not levels[left].drawn_at(levels[right].best)
    ):
        # It may look infeasible only because it has not tried the control that works next door.
        yield claims.look(levels[left], levels[right].best, 0)
        levels[left].update(now=True)
    elif right - left == 1:
        yield from _settle(state, lead, right)
    elif unsure:
        yield from claims.explore(levels[min(unsure, key=lead.__getitem__)])
    else:
        yield from claims.visit(state, _next_rank(state, left, right))


def _lead(level: Level, feasible: bool) -> float:
    """Once no control looks feasible, the best one decides: a claim's own tests will look at the others."""
    if feasible or level.score > -CLAIM / 2:
        return level.score if feasible else -level.score
    return float(level.scores[False][level.best])


def _next_rank(state: State, left: int, right: int) -> int:
    """Bisect; but from a first guess, go outwards in steps that double."""
    middle, hint = (left + right) // 2, state.terms.settings.first_b
    if hint is None:
        return middle
    start = min(max(rank_of(state.terms.sampler.problem, hint), 0), state.size - 1)
    if start <= left:
        return min(middle, 2 * left - start + 1)
    return max(middle, 2 * right - start - 1) if start >= right else start


def _settle(state: State, lead: dict[int, float], right: int) -> Moves[None]:
    """Work on the less certain side of the boundary or, once both are clear, on one claim after the other."""
    levels = state.levels
    for level in levels.values():
        if level.pursuit and (level.rank not in lead or claims.doubted(level) or _outdone(level)):
            state.close(level)
    rank, other = min(lead, key=lead.__getitem__), max(lead, key=lead.__getitem__)
    if lead[rank] >= CLAIM:
        rank = max(lead, key=lambda rank: (levels[rank].pursuit is not None, rank))
    elif lead[other] < CLAIM and levels[other].spent < STARVED * levels[rank].spent:
        rank = other
    level, feasible = levels[rank], rank == right
    held = level.pursuit and level.pursuit.claim.feasible == feasible
    if not held and (held := _worth_a_claim(state, level, feasible, lead)):
        claims.claim(state, level, feasible)
    # A claim on a grid is costly to press while it is in doubt. Exploring counts towards it too.
    if not held or (not feasible and state.terms.grid.size > 1 and lead[rank] < CLAIM):
        yield from claims.explore(level)
    elif not (yield from claims.pursue(state, level, level.stride * level.price / 4)) and feasible:
        yield from claims.look_around(level)


def _worth_a_claim(state: State, level: Level, feasible: bool, lead: dict[int, float]) -> bool:
    """Whether a side of the boundary is likely enough, for what a lost stake would cost."""
    own, others = lead[level.rank], [state.levels[rank] for rank in lead if rank != level.rank]
    if feasible and level.best not in level.points:
        return False
    if own >= CLAIM_AT_ONCE or own < CLAIM_EARLY:
        return own >= CLAIM_AT_ONCE
    if own < CLAIM and (state.terms.kind == "markov" or any(lead[other.rank] < CLAIM for other in others)):
        return False
    beside = state.levels.get(level.rank + (-1 if feasible else 1))
    rest = claims.cost(state, beside, not feasible, caution=-1) if beside else 0
    shares = state.terms.pace.effort
    return level.spent > shares[0] * claims.cost(state, level, feasible, caution=-1) + shares[1] * rest


def _outdone(level: Level) -> bool:
    """Whether a new claim of feasibility at the best control would finish clearly sooner than the open one."""
    claim, key = level.pursuit.claim, level.pursuit.key
    if not claim.feasible or key == level.best:
        return False
    own, best = ((level.gaps(True)[:, index] / level.units[:, 0]).min() for index in (key, level.best))
    error = (level.sd[:, level.best] / level.units[:, 0]).max()
    doubt = max(error - best, 0)  # a gap is no smaller than its error
    left = 1 - max(claim.log_wealth, 0) / (1 - math.log(claim.stake))
    return bool((best + doubt) * math.sqrt(max(left, 0) / OUTDONE) > own + doubt)
