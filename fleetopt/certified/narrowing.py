"""While the boundary stays in doubt, prove the nearest b on each side of it that is cheap enough."""

import math

from fleetopt.certified.claims import attempt
from fleetopt.certified.moves import Moves, visit
from fleetopt.certified.state import State

FIRST_PAUSE = 150  # times the least that narrowing costs; most searches are over by then
PAUSE_GROWTH = 3  # the next pause comes when this many times as much has been spent
SHARE = 0.1  # of the observations so far, at each pause; and the least that a budget keeps for its end
MOST_KEPT = 0.8  # of a small budget
ATTEMPTS = 8  # the proofs that a pause should afford, each at least this many pilot runs long
COARSE = 0.7  # the ratio to within which the distance from the boundary is bisected
SHORT = 2  # steps of b by which each try falls short of the middle, as a small budget affords few proofs
EACH = 0.65  # of what is left of a pause, for one attempt, so that one that fails leaves room for another
SCOUTING = 0.07  # of a pause, to find out whether a level is worth a claim
STAKE = 0.4  # of the usual stake, as these claims are made on little evidence


def if_due(state: State) -> Moves[None]:
    """Pause now and then, in case the search is cut short, and at every step once its budget or time nears the end."""
    end = min(state.end, max(state.spent, 1) * state.sampler.expected())
    price = max((level.price for level in state.levels.values()), default=0)
    # What narrowing takes even far from the limit: some long runs, and a short one at every control.
    long, short = max(state.longest[True], ATTEMPTS * state.pilot), state.shortest[True] + 2 * state.pilot
    least = price * (ATTEMPTS * long + state.grid.size * short)
    last = end - min(max(least, SHARE * end), MOST_KEPT * end)
    if state.spent >= last:
        yield from _narrow(state, end)
    elif state.spent > max(PAUSE_GROWTH * state.paused_at, FIRST_PAUSE * least):
        state.paused_at = state.spent
        yield from _narrow(state, min((1 + SHARE) * state.spent, last))
    state.stop = last if state.spent < last else end


def _narrow(state: State, end: float) -> Moves[None]:
    """Take the two sides in turn, for as long as one of them gets closer."""
    scouting = SCOUTING * (end - state.spent)
    closer = True
    while closer:
        closer = yield from _closer(state, True, scouting, end)
        closer |= yield from _closer(state, False, scouting, end)


def _closer(state: State, feasible: bool, scouting: float, end: float) -> Moves[bool]:
    """Prove one level on a side, by bisecting the logarithm of the distance from the boundary to what is proved."""
    edge, sign = state.bracket()[feasible], 1 if feasible else -1
    near, far = 0, abs((state.certificate.feasible if feasible else state.certificate.infeasible) - edge)
    while near < COARSE * far and (room := EACH * (end - state.spent)) > state.longest[feasible]:
        state.stop = state.spent + room
        distance = max(math.isqrt((near + 1) * far) - SHORT, near)
        level = yield from visit(state, edge + sign * distance)
        if (yield from attempt(level, feasible, scouting, STAKE)):
            level.claim.close(proved=True)
            return True
        if distance:  # a claim on the boundary itself goes on
            level.drop_claim()
        near = distance + 1
    return False
