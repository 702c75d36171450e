"""Guidance over b: guess the boundary between infeasible and feasible, then prove both of its sides.

A level's lead is the score by which it seems to lie on its side of the boundary, in standard errors.
"""

from collections.abc import Iterator

from fleetopt.certified.board import AROUND, Board
from fleetopt.certified.survey import FINE

MOVE_ON = 2.0  # the lead at which to bisect further; a wrong turn is cheap, as the bracket can move back
CLAIM = 2.0  # the lead at which to stake a claim
CLAIM_WITH_CONTROL = 3.0  # higher, since the best of many u flatters, and a lost stake slows the whole grid
CLAIM_EARLY = 0.5  # once the other side is known, so that the long run that remains counts towards the proof
# Early claims often lose their stake, so a level must first have taken this share of what the other side's
# proof will cost: without a control, and with one, where that proof covers the whole grid.
EARLY_EFFORT = {False: 0.75, True: 0.3}
KEEP_GRID = 1.0  # under this lead a claim on the grid pauses, while the level's minimum is sought again
GIVE_UP = -1.0  # a claim on one point is dropped, and gets back what is left of its stake
CLEAR = 4.0  # a lead that more observations are unlikely to overturn
DETOUR = 0.2  # the most of all observations that a level may take before its neighbours are known
STARVED = 0.4  # an unsure side with less than this share of the other's observations gets a turn
AROUND_CLAIMED = 0.15  # the share of a step that still seeks a better u while a claim is in doubt
FEASIBLE_SHARE = 0.4  # of an allowance for narrowing: the other side has the whole grid to visit
SCOUTING = 0.05  # of that allowance, to find out whether one level is worth a claim


def step(board: Board, most: float) -> None:
    """Do one piece of work, of about `most` observations at most."""
    levels = board.levels
    left, right = board.bracket()
    lead = {rank: sign * levels[rank].score for rank, sign in ((left, -1), (right, 1)) if board.is_open(rank)}
    if left in lead and right in levels:
        # The cheaper side may look infeasible only because it has not tried the u that works next door.
        best, near = levels[right].guess.position, max(FINE, levels[right].width / 2)
        if all(abs(best - position) > near for position in levels[left].points):
            levels[left].draw(best, min(levels[left].used / 4, most))
            return
    unsure = [
        rank for rank in lead if lead[rank] < MOVE_ON and levels[rank].used < DETOUR * board.survey.used
    ]
    if right - left == 1:
        _settle(board, lead, right, most)
    elif unsure:
        board.explore(min(unsure, key=lead.__getitem__), most)
    else:
        board.visit(_next_rank(board, left, right))


def _next_rank(board: Board, left: int, right: int) -> int:
    """Bisect; but from a first guess, go outwards in steps that double."""
    middle, hint = (left + right) // 2, board.survey.settings.first_b
    if hint is None:
        return middle
    problem = board.survey.sampler.problem
    start = hint - problem.resources[0] if problem.seek == "smallest" else problem.resources[1] - hint
    start = min(max(start, 0), board.size - 1)
    if start <= left:
        return min(middle, 2 * left - start + 1)
    return max(middle, 2 * right - start - 1) if start >= right else start


def _settle(board: Board, lead: dict[int, float], right: int, most: float) -> None:
    """Work on one side of the boundary: the less certain one, unless the other is about to be proved."""
    levels, survey = board.levels, board.survey
    for rank, held in list(board.open.items()):
        losing = levels[rank].score * (1 if held.claim.feasible else -1) < GIVE_UP
        if rank not in lead or (losing and len(held.forecasts) == 1):
            board.close(rank)
    rank, other = min(lead, key=lead.__getitem__), max(lead, key=lead.__getitem__)
    if lead[other] < CLAIM_WITH_CONTROL and levels[other].used < STARVED * levels[rank].used:
        board.explore(other, most)
        return
    if right in lead and levels[right].claimed and lead[rank] > CLAIM:
        rank = right
    level, feasible = levels[rank], rank == right
    if lead[rank] > _bar(board, rank, feasible, lead):
        board.claim(rank, feasible)
        if not feasible and survey.last:
            board.advance(rank, min(max(2 * level.used, len(survey.grid) * survey.min_run), most))
            return
    around = AROUND if not level.claimed else AROUND_CLAIMED if level.score < CLAIM else 0.0
    board.explore(rank, most, around)


def _bar(board: Board, rank: int, feasible: bool, lead: dict[int, float]) -> float:
    """The lead above which a side of the boundary is worth a claim."""
    level, survey = board.levels[rank], board.survey
    if level.claimed == feasible:
        return KEEP_GRID if survey.last and not feasible else GIVE_UP
    others = [other for other in lead if other != rank]
    early = not survey.correlated and all(lead[other] > CLAIM for other in others)  # its errors are less sure
    if early and (not survey.last or (feasible and level.claimed is None)):
        rest = sum(board.expected_cost(other, not feasible) for other in others)
        if level.used > EARLY_EFFORT[bool(survey.last)] * rest:
            return CLAIM_EARLY
    return CLAIM_WITH_CONTROL if survey.last else CLAIM


def narrow(board: Board, allowance: float) -> Iterator[None]:
    """While the boundary stays in doubt, prove the nearest level on each side that is cheap enough."""
    survey, end = board.survey, board.survey.used + allowance
    for feasible, sign, share in ((True, 1, FEASIBLE_SHARE), (False, -1, 1.0)):
        stop, edge = survey.used + share * (end - survey.used), board.bracket()[feasible]
        for distance in (2**power - 1 for power in range(board.size.bit_length() + 1)):
            rank = min(max(edge + sign * distance, 0), board.size - 1)
            if not board.is_open(rank) or survey.used >= stop:
                break
            level = board.visit(rank)
            while abs(level.score) < CLEAR and level.used < SCOUTING * allowance and rank not in board.open:
                board.explore(rank, board.max_step)
            if sign * level.score < MOVE_ON:
                continue
            spare = stop - survey.used
            if board.expected_cost(rank, feasible) + survey.long_run < spare:
                board.claim(rank, feasible)
                if (yield from board.pursue(rank, spare)):
                    break
    yield
