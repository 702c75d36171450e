"""The moves that every part of a search is made of: a pilot run, a closer look, and the work on a claim."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from fleetopt.certified import audit
from fleetopt.certified.correlated import Correlated
from fleetopt.certified.levels import Level
from fleetopt.certified.state import Move, Pursuit, State
from fleetopt.certified.tactics import Tactic, observations_needed
from fleetopt.problem import Array

LEAST_GROWTH = 0.04  # a move adds at least this share to a test, so that a long one takes few moves
STRIDE = 0.3  # of its expected length, drawn at once by a long test: a stale bet can lose the stake
SHORT = 0.01  # a test is short if it needs less than this share of its level's observations
LOOKS = 3  # the most controls at which one move seeks a better one
WINDOW = 3.0  # they lie within this many of its own standard errors of the best,
NEIGHBOURS = 5  # or among this many nearest to it, as the belief is wrong beside a cliff
LEAP = 4  # a move adds at most this many times what a control has, in case the belief is wrong there
CLEAR = 4.0  # a lead that more observations are unlikely to overturn
HOPELESS = -3.0  # the log wealth at which a fresh claim would be proved sooner; times 5 for one test of many
GIVE_UP = -1.0  # the lead at which a claim is dropped, and gets back what is left of its stake
KEY_ROUNDS = (
    3  # times that a claim's lowest control is sought anew and run long; among ties it would never end
)
FINEST = 16  # a sharp dip is followed until the spacing is the grid's over this

T = TypeVar("T")
Moves = Generator[Move, None, T]


def visit(state: State, rank: int) -> Moves[Level]:
    """Return a level, after a pilot run if it is new: at the hinted control, its neighbour's best, and across."""
    if rank in state.levels:
        return state.levels[rank]
    level, terms = state.new_level(rank), state.terms
    nearest = sorted(state.levels, key=lambda other: abs(other - rank))[:1]
    controls = [*_hinted(level), *(state.levels[other].best for other in nearest), *terms.grid.spread]
    for index in dict.fromkeys(controls):
        yield look(level, index, terms.pilot)
    level.update(now=True)
    return level


def look(level: Level, index: int, n: float) -> Move:
    """A draw for guidance. A Markov run is made long enough to forget its start."""
    return Move(level, index, max(n, level.terms.pilot, 2 * level.terms.settling - level.drawn_at(index)))


def explore(level: Level) -> Moves[None]:
    """Sharpen a level's belief: at its best control if that looks feasible, and otherwise at the doubtful ones."""
    left, doubts = level.stride, level.scores[False]
    for index in [level.best] if level.score >= 0 else doubts.argsort(kind="stable").tolist():
        move = look(level, index, min(left, _leap(level, index)))
        yield move
        if (left := left - move.n) <= 0 or doubts[index] > CLEAR:
            break
    yield from look_around(level)
    level.update(now=True)


def look_around(level: Level) -> Moves[None]:
    """Spend what is due on the shape of the dip: at the control near the best of which least is known."""
    grid, stage = level.terms.grid, 0 if level.pursuit is None else 1 if abs(level.score) <= CLEAR / 2 else 2
    share = level.terms.pace.around[stage]
    level.due += share * (level.drawn - level.due_at)
    level.due_at, due = level.drawn, level.due
    if grid.size == 1 or due < max(level.terms.pilot, share * level.stride / 2) or abs(level.score) >= CLEAR:
        return
    errors = (level.sd / level.units).max(axis=0)
    near = level.heights - 2 * errors <= level.lowest + WINDOW / math.sqrt(due)
    near[grid.distances([level.best])[:, 0].argsort(kind="stable")[:NEIGHBOURS]] = True
    ranking = (-errors / np.sqrt(level.had + due)).argsort(kind="stable")
    for index in ranking[near[ranking]][:LOOKS].tolist():
        move = look(level, index, min(due / 2, max(_leap(level, index), level.stride / 4)))
        yield move
        level.due, level.due_at = level.due - move.n, level.drawn
        if level.due < level.terms.pilot:
            break


def costs(state: State, level: Level, feasible: bool, caution: float, decisive: bool = True) -> Array:
    """What a claim's tests at each control may cost, if its gains are `caution` standard errors under the belief."""
    terms, gaps, stake = state.terms, level.gaps(feasible), state.certificate.account.next_stake
    worst = [
        each.worst_loss[feasible] if each.exact[feasible] else each.rare_reach(0, feasible)
        for each in terms.outputs
    ]
    gaps = gaps - caution * level.sd if feasible else np.maximum(gaps - caution * level.sd, gaps / 2)
    each = observations_needed(gaps, level.noise, np.array(worst)[:, None], stake)
    each[gaps <= 0] = math.inf
    least = terms.least(terms.exact(feasible), long=feasible and decisive)
    return np.asarray(np.maximum(each.max(axis=0) if feasible else each.min(axis=0), least) * level.price)


def cost(state: State, level: Level, feasible: bool, caution: float) -> float:
    """The same for the whole claim that `claim` would make."""
    each, terms = costs(state, level, feasible, caution), state.terms
    key = terms.least(terms.exact(feasible), long=True) * level.price
    return float(each[level.best] if feasible else each.sum() + max(key - each.max(), 0))


def claim(state: State, level: Level, feasible: bool, share: float = 1.0) -> None:
    """Stake a claim: feasible at the best control, or infeasible at all, of which the most doubtful go first."""
    level.update(now=True)
    order = level.heights.argsort(kind="stable").tolist()
    state.open(level, feasible, [level.best] if feasible else order, share)


def doubted(level: Level) -> bool:
    """Whether a level's open claim should be dropped."""
    pursuit = level.pursuit
    turn, many = pursuit.tactics.get(next(iter(pursuit.pending), None), []), len(pursuit.controls) > 1
    if any(tactic.test.log_wealth < HOPELESS * (5 if many else 1) for tactic in turn):
        return True
    lead = level.scores[True][pursuit.key] if pursuit.claim.feasible else level.leads[False]
    return bool(lead < GIVE_UP * (2 if many else 1))  # one of many controls may be lucky


def advance(state: State, level: Level) -> Moves[bool]:
    """Give a turn to the next control of a level's open claim, and return whether the claim is proved."""
    pursuit: Pursuit = level.pursuit
    if pursuit.pending:
        index = next(iter(pursuit.pending))
        yield Move(level, index, _turn(level, index, pursuit.at(index)))
        del pursuit.pending[index]
        _judge(state, pursuit, index)
    if not pursuit.pending and not pursuit.claim.feasible:  # with the whole grid seen, judge it all again
        level.update(now=True)
        if pursuit.rounds < KEY_ROUNDS:
            pursuit.key, pursuit.rounds = (
                min(pursuit.controls, key=level.heights.__getitem__),
                pursuit.rounds + 1,
            )
        for index in pursuit.controls:
            _judge(state, pursuit, index)
        for u in [] if pursuit.pending else _sharp_dips(level):
            pursuit.extend(level.terms.grid.add(u))
            for each in state.levels.values():
                each.update()
    if pursuit.pending:
        return False
    audit.audit(level.points[pursuit.key])
    state.close(level, proved=True)
    return True


def pursue(state: State, level: Level, allowance: float) -> Moves[bool]:
    """Work on a level's open claim until it is proved, is doubted or has had its allowance."""
    end = state.spent + allowance
    while state.spent < end and not doubted(level):
        if (yield from advance(state, level)):
            return True
    return False


def _leap(level: Level, index: int) -> int:
    return LEAP * (level.drawn_at(index) + level.terms.pilot)


def _turn(level: Level, index: int, tactics: list[Tactic]) -> float:
    """How much to draw for the tests at a control. Until they are passed, a least length is neared by doubling."""
    wanted, drawn = max(tactic.plan() for tactic in tactics), tactics[0].test.drawn
    if wanted > SHORT * level.drawn and level.terms.kind != "markov":
        wanted *= STRIDE
    missing, shortest = max(tactic.least for tactic in tactics) - drawn, level.terms.least(exact=False)
    wanted = max(wanted, LEAST_GROWTH * drawn, min(missing, max(drawn, shortest)) if wanted > 0 else missing)
    return float(min(wanted, max(min(level.stride, _leap(level, index)), shortest)))


def _judge(state: State, pursuit: Pursuit, index: int) -> None:
    """Give a control another turn unless it is done."""
    for tactic in pursuit.at(index):
        tactic.review(_congestion(state, pursuit, tactic.measure) if index == pursuit.key else 0.0)
        if tactic.test.drawn < tactic.least or tactic.test.margin() is None:
            pursuit.pending[index] = None


def _congestion(state: State, pursuit: Pursuit, measure: int) -> float:
    """The greatest loss to a claim in any batch of the best run at the next level on its wrong side."""
    claim = pursuit.claim
    if state.terms.kind != "markov":
        return 0.0
    beyond = [rank for rank in state.levels if (rank < claim.rank if claim.feasible else rank > claim.rank)]
    if not beyond:
        return 0.0
    level = state.levels[max(beyond) if claim.feasible else min(beyond)]
    distances = state.terms.grid.distances([level.best])[:, 0]
    tally = level.points[min(level.points, key=distances.__getitem__)].series[measure].tally
    assert isinstance(tally, Correlated)
    return float((tally.kept if claim.feasible else -tally.kept).max() - level.slack[measure, 0])


def _sharp_dips(level: Level) -> list[float]:
    """For a scalar u, the middle of each interval in which the slopes on both sides lead down to the limit."""
    grid = level.terms.grid
    if not grid.scalar or grid.size < 3:
        return []
    order = np.argsort(grid.values)
    u, gaps = np.array(grid.values)[order], (level.gaps(False) / level.units)[:, order]
    height, error = gaps.max(axis=0), (level.sd / level.units)[gaps.argmax(axis=0), order]
    fall, doubt, width = np.diff(height), 2 * (error[1:] + error[:-1]), np.diff(u)
    # How far beyond its end each side's line meets 0.
    from_left = height[1:-1] * width[:-1] / np.maximum(-fall - doubt, 1e-100)[:-1]
    from_right = height[1:-1] * width[1:] / np.maximum(fall - doubt, 1e-100)[1:]
    hidden = (np.r_[0, from_left] + np.r_[from_right, 0] < width) & (width > 1.5 * grid.spacing / FINEST)
    return [float(f"{middle:.15g}") for middle in (u[:-1] + width / 2)[hidden]]


def _hinted(level: Level) -> list[int]:
    """The control that `first_u` suggests and, as G may change fast there, one a little way to either side."""
    hint, grid = level.terms.settings.first_u, level.terms.grid
    if hint is None or grid.size == 1:
        return []
    u = hint(level.b)
    try:
        index = grid.nearest(u)
    except (TypeError, ValueError):
        raise ValueError(f"first_u({level.b}) must be a value of the control, not {u!r}") from None
    aside = math.ceil(grid.size / 25) if grid.scalar and index < grid.size else 0
    return [index, max(index - aside, 0), min(index + aside, grid.size - 1)]
