"""What follows a complete certificate: a check of monotonicity in b, and the choice of u."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

from fleetopt import checks
from fleetopt.certified.board import LOOKS, Board
from fleetopt.certified.boundary import CLEAR, MOVE_ON
from fleetopt.certified.level import CAUTION, Level
from fleetopt.certified.tactics import Forecast
from fleetopt.problem import resource_at
from fleetopt.sampling import BudgetSpent

PROBING = 0.05  # of the observations so far, for each other b that is checked
WIDENING = 0.1  # of them, for each side of the range of feasible u
LEAST_REFINING = 8  # glances at each grid point that refining may take, even after a very short search
CLAIM_EFFORTS = 8  # a cheaper u is claimed once its proof should take no more than this many looks at it


class Contradictions(NamedTuple):
    """The ranks that spoke against monotonicity in b."""

    cheaper: int | None = None  # it looks feasible, though a dearer one is proved infeasible
    dearer: int | None = None  # it looks infeasible, though a cheaper one is proved feasible
    failed: tuple[int, ...] = ()  # values of b at which the simulator failed, so that they went unchecked


def check_monotonicity(board: Board) -> Generator[None, None, Contradictions]:
    """Look at the next dearer b, and at cheaper ones in steps that double from either end."""
    certificate, survey = board.certificate, board.survey
    top, steps = certificate.infeasible, [2**power for power in range(board.size.bit_length())]
    below = {rank for step in steps for rank in (top - step, top // (2 * step)) if 0 <= rank < top}
    above = {
        rank for rank in [certificate.feasible + 1, *board.levels] if certificate.feasible < rank < board.size
    }
    allowance, failed = PROBING * survey.used, []
    found: dict[bool, int] = {}
    for rank in sorted(below | above):
        try:
            contradicts = _looks(board, rank, feasible=rank in below, allowance=allowance)
        except BudgetSpent:
            break
        except Exception:  # many models are not meant for the far end of their range
            if survey.given_bounds:
                raise
            failed.append(resource_at(survey.sampler.problem, rank))
            continue
        if contradicts:
            found.setdefault(rank in below, rank)
        yield
    return Contradictions(found.get(True), found.get(False), tuple(failed))


def _looks(board: Board, rank: int, feasible: bool, allowance: float) -> bool:
    """Whether a level is clearly feasible, or clearly not. A suspect is given a long run to clear itself."""
    level, survey, sign = board.visit(rank), board.survey, 1 if feasible else -1
    while abs(level.score) < MOVE_ON and level.used < allowance:
        board.explore(rank, board.max_step)
    long_run = max(survey.long_run, LOOKS * survey.glance)
    while sign * level.score > MOVE_ON:
        best = level.point(level.guess.position)
        if not feasible and level.used < len(survey.grid) * survey.glance:  # it may have missed its best u
            board.explore(rank, board.max_step)
        elif best.total.drawn < long_run:
            level.draw(best.position, long_run - best.total.drawn)
        else:
            return sign * level.score > CLEAR
    return False


def price(cost: Callable[[Any, int], float], u: float, b: int) -> float:
    return checks.real(f"cost({u:.6g}, {b})", cost(u, b))


def cheapen(board: Board, cost: Callable[[Any, int], float]) -> Iterator[None]:
    """Prove ever cheaper u feasible. Each round doubles the look at those that have not been ruled out."""
    survey, certificate, rank = board.survey, board.certificate, board.certificate.feasible
    level, threshold = board.levels[rank], survey.threshold(True)
    least = LEAST_REFINING * len(survey.grid) * survey.glance
    end = survey.used + survey.settings.refine * max(survey.used, least)
    prices = {position: price(cost, survey.control(position), level.b) for position in survey.grid}
    hopeful, effort = sorted(prices, key=prices.__getitem__), float(survey.glance)

    def hope(position: int) -> bool:
        point = level.points.get(position)
        return not point or point.total.mean - CAUTION * point.error <= threshold

    while survey.used < end:
        best = min(price(cost, bound.u, level.b) for bound in certificate.upper_bounds)
        hopeful = [position for position in hopeful if prices[position] < best]
        if not (tried := list(filter(hope, hopeful))):
            return
        for position in tried:
            missing = effort - level.point(position).total.drawn
            if missing > 0 and survey.used < end:
                level.draw(position, min(missing, end - survey.used))
        yield
        for position in filter(level.points.__contains__, tried):
            expected = {position: _forecast(level, position)}
            needed = board.expected_cost(rank, True, expected)
            spare = end - survey.used
            if needed <= CLAIM_EFFORTS * effort and max(needed, survey.long_run) <= spare:
                board.stake(rank, True, expected)
                yield from board.pursue(rank, min(spare, 2 * max(needed, survey.long_run)))
                board.close(rank)
                break
        effort *= 2


def widen(board: Board, start: float) -> Iterator[None]:
    """Show more of the grid feasible, outwards from the returned u, while that is cheap."""
    survey, certificate, rank = board.survey, board.certificate, board.certificate.feasible
    level, allowance, origin = board.levels[rank], WIDENING * survey.used, survey.position(start)
    shown = {bound.u for bound in certificate.upper_bounds}
    for side in ([p for p in survey.grid if p > origin], [p for p in survey.grid[::-1] if p < origin]):
        end, last = survey.used + allowance, _forecast(level, origin)
        for position in side:
            if survey.control(position) not in shown:
                # The neighbour just proved is the best guide to a point that has hardly been run.
                own = _forecast(level, position) if position in level.points else last
                expected = {position: max(own, last._replace(error=abs(last.gap) / 2))}
                spare = end - survey.used
                if board.expected_cost(rank, True, expected) > spare:
                    break
                board.stake(rank, True, expected, decisive=False)
                if not (yield from board.pursue(rank, spare)):
                    break
            last = _forecast(level, position)
        board.close(rank)


def _forecast(level: Level, position: int) -> Forecast:
    point = level.points[position]
    gap = level.survey.threshold(True) - point.total.mean - point.error
    return Forecast(gap, point.error, point.total.variance)
