"""While the boundary stays in doubt, prove the nearest b on each side of it that is cheap enough."""

import math

from fleetopt.certified import claims
from fleetopt.certified.claims import Moves
from fleetopt.certified.levels import Level
from fleetopt.certified.state import State

FIRST_PAUSE = 100  # times the least that narrowing costs; most searches are over by then
PAUSE_COST = 0.1  # of the observations so far, at each pause
PAUSE_GROWTH = 3  # the next pause comes when this many times as much has been spent
RESERVE = (0.1, 0.7)  # the least and the greatest share of a budget that is kept for a last pause
FEASIBLE_SHARE = 0.55  # of an allowance: the other side has the whole grid to visit
SCOUTING = 0.1  # of an allowance, to find out whether one level is worth a claim
WORTH_A_CLAIM = 1.3  # the lead at which it is; a claim that fails leaves the rest for a level further out


def least_cost(state: State) -> float:
    """What two claims far from the limit would take, with a margin for finding them."""
    terms, exact = state.terms, all(state.terms.exact(output, True) for output in state.terms.outputs)
    price = state.levels[min(state.levels, key=lambda rank: -state.levels[rank].drawn)].price
    runs = terms.grid.size * max(terms.min_run(exact), terms.pilot // 2) + 6 * max(
        terms.long_run(exact), 8 * terms.pilot
    )
    return runs * price


def if_due(state: State) -> Moves[None]:
    """Pause to narrow the range now and then, in case the search is cut short, and once more before its budget ends."""
    state.terms.room = left = state.end - state.spent
    if not state.levels or state.narrowed_for == state.end:
        return
    least = least_cost(state)
    reserve = min(max(least, RESERVE[0] * state.end), RESERVE[1] * state.end)
    if left <= reserve:
        state.narrowed_for = state.end
        for _ in range(2):  # the first round may leave enough for a second
            yield from narrow(state, state.end - state.spent)
    elif state.spent > max(PAUSE_GROWTH * state.paused_at, FIRST_PAUSE * least):
        state.paused_at = state.spent
        yield from narrow(state, min(PAUSE_COST * state.spent, left - reserve))
    else:
        state.terms.room = left - reserve


def narrow(state: State, allowance: float) -> Moves[None]:
    """Spend at most about `allowance`."""
    end, state.terms.room = state.spent + allowance, SCOUTING * allowance
    for feasible, share in ((True, FEASIBLE_SHARE), (False, 1.0)):
        stop = state.spent + share * (end - state.spent)
        if level := (yield from _nearest(state, feasible, stop, SCOUTING * allowance)):
            if not level.pursuit or level.pursuit.claim.feasible != feasible:
                claims.claim(state, level, feasible)
            yield from claims.pursue(state, level, stop - state.spent)
            if level.rank not in state.bracket():
                state.close(level)


def _nearest(state: State, feasible: bool, stop: float, scouting: float) -> Moves[Level | None]:
    """Bisect the logarithm of the distance from the boundary, between 0 and that of what is proved."""
    edge, sign, found = state.bracket()[feasible], 1 if feasible else -1, None
    near, far = 0, abs((state.certificate.feasible if feasible else state.certificate.infeasible) - edge)
    while near < far and state.spent < stop:
        distance = math.isqrt((near + 1) * far) - 1
        level = yield from claims.visit(state, edge + sign * distance)

        def affordable(caution: float, level: Level = level) -> bool:
            return claims.cost(state, level, feasible, caution) < stop - state.spent

        while (
            not (clear := level.lead(feasible) > WORTH_A_CLAIM and affordable(0.3))
            and level.spent < scouting
            and affordable(-2)
        ):
            yield from claims.explore(level)
        near, far, found = (near, distance, level) if clear else (distance + 1, far, found)
    return found
