"""While the boundary stays in doubt, prove the nearest b on each side of it that is cheap enough."""

import math

from fleetopt.certified import claims
from fleetopt.certified.claims import Moves
from fleetopt.certified.levels import Level
from fleetopt.certified.state import State

FIRST_PAUSE = 100  # times the least that narrowing costs; most searches are over by then
PAUSE_GROWTH = 3  # the next pause comes when this many times as much has been spent
SHARE = 0.1  # of the observations so far, at each pause; and the least that a budget keeps for a last one
MOST_KEPT = 0.7  # of a small budget
ATTEMPTS = 3  # the proofs on each side that a pause should be able to afford
SCOUTING = 0.06  # of an allowance, to find out whether one level is worth a claim
WORTH_A_CLAIM = 1.3  # the lead at which it is
OVERRUN = 1.6  # a claim on a whole grid takes about this many times what a pilot run suggests
STAKE = 0.4  # of the usual stake, as these claims are made on little evidence


def if_due(state: State) -> Moves[None]:
    """Pause now and then, in case the search is cut short, and once more before its budget ends."""
    state.terms.room = left = state.end - state.spent
    if not state.levels or state.narrowed_for == state.end:
        return
    least = sum(_least_costs(state))
    reserve = min(max(least, SHARE * state.end), MOST_KEPT * state.end)
    if left <= reserve:
        state.narrowed_for = state.end
        yield from _narrow(state, left)
    elif state.spent > max(PAUSE_GROWTH * state.paused_at, FIRST_PAUSE * least):
        state.paused_at = state.spent
        yield from _narrow(state, min(SHARE * state.spent, left - reserve))
    else:
        state.terms.room = left - reserve


def _least_costs(state: State) -> tuple[float, float]:
    """What narrowing takes on the feasible side and on the other, even far from the limit."""
    terms, exact = state.terms, state.terms.exact(True)
    price = max(state.levels.values(), key=lambda level: level.drawn).price
    long_runs = ATTEMPTS * max(terms.least(exact, long=True), 8 * terms.pilot)
    each = max(2 * terms.least(exact), terms.pilot)  # few tests end at their least length
    return price * long_runs, price * (long_runs + terms.grid.size * each)


def _narrow(state: State, allowance: float) -> Moves[None]:
    """On each side, bisect the logarithm of the distance from the boundary to what is proved."""
    start, least, edges = state.spent, _least_costs(state), state.bracket()
    state.terms.room = SCOUTING * allowance
    for feasible, sign, share in ((True, 1, least[0] / sum(least)), (False, -1, 1)):
        proved = state.certificate.feasible if feasible else state.certificate.infeasible
        near, far, stop = 0, sign * (proved - edges[feasible]), start + share * allowance
        while near < far and state.spent < stop:
            distance = math.isqrt((near + 1) * far) - 1
            level = yield from claims.visit(state, edges[feasible] + sign * distance)
            if (yield from _attempt(state, level, feasible, stop)):
                far = distance
            else:
                near = distance + 1


def _attempt(state: State, level: Level, feasible: bool, stop: float) -> Moves[bool]:
    """Prove a level if that seems possible before `stop`, and for as long as it does."""

    def affordable(caution: float, done: float = 0) -> bool:
        overrun = 1 if feasible or done or state.terms.grid.size == 1 else OVERRUN
        return state.spent + max(overrun * claims.cost(state, level, feasible, caution) - done, 0) < stop

    while level.leads[feasible] < WORTH_A_CLAIM or not affordable(0.5):
        if level.spent > state.terms.room or not affordable(-2):
            return False
        yield from claims.explore(level)
    if not level.pursuit or level.pursuit.claim.feasible != feasible:
        claims.claim(state, level, feasible, STAKE)
    before = level.spent
    while level.pursuit and not claims.doubted(level) and affordable(-1, level.spent - before):
        if (yield from claims.pursue(state, level, state.terms.room)):
            return True
    if level.rank not in state.bracket():
        state.close(level)
    return False
