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
SUSPECTS = 2  # long runs at such a b; if all short runs flatter, as after a slow start, more would never end
WIDENING = 0.1  # of them, for each side of the range of feasible u
LEAST_REFINING = 16  # glances at each grid point that refining may take, even after a very short search
LOOKING = 0.3  # the most of what is left for refining that one round of looks may take
PROVING = 0.7  # the most of it that a proof may be expected to take, since proofs often run over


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
    """Whether a level is clearly feasible, or clearly not. Short runs raise a suspicion, and a long one judges."""
    level, survey, sign = board.visit(rank), board.survey, 1 if feasible else -1
    while abs(level.score) < MOVE_ON and level.used < allowance:
        board.explore(rank, board.max_step)
    while not feasible and -level.score > MOVE_ON and level.used < len(survey.grid) * survey.glance:
        board.explore(rank, board.max_step)  # it may have missed its best u
    for _ in range(SUSPECTS):
        if sign * level.score <= MOVE_ON:
            break
        best = level.point(level.guess.position)
        if (missing := max(survey.long_run, LOOKS * survey.glance) - best.total.drawn) > 0:
            level.draw(best.position, missing)
        lead = sign * (survey.threshold(not feasible) - best.total.mean)
        if lead > CLEAR * best.error and sign * level.score > CLEAR:
            return True
    return False


def price(cost: Callable[[Any, int], float], u: float, b: int) -> float:
    return checks.real(f"cost({u:.6g}, {b})", cost(u, b))


def cheapen(board: Board, cost: Callable[[Any, int], float]) -> Iterator[None]:
    """Look ever closer at the cheaper u that are not ruled out, and prove the cheapest that is affordable."""
    survey, certificate, rank = board.survey, board.certificate, board.certificate.feasible
    level, threshold = board.levels[rank], survey.threshold(True)
    least = LEAST_REFINING * len(survey.grid) * survey.glance
    end = survey.used + survey.settings.refine * max(survey.used, least)
    prices = {position: price(cost, survey.control(position), level.b) for position in survey.grid}
    untried, effort = sorted(prices, key=prices.__getitem__), 2 * survey.glance

    def hopeful(position: int) -> bool:
        point = level.points.get(position)
        return prices[position] < best and (
            not point or point.total.mean - CAUTION * point.error <= threshold
        )

    def affordable(position: int, spare: float) -> bool:
        forecast, first = _forecast(level, position), certificate.upper_bounds[0]
        needed = board.expected_cost(rank, True, {position: forecast})
        if survey.correlated and first.observations > 2 * survey.long_run and forecast.gap > 0:
            # The forecast knows nothing of unseen spells, and the first proof shows what they cost.
            needed = max(needed, first.observations * (threshold - first.estimate) / forecast.gap)
        return max(needed, survey.long_run) <= PROVING * spare

    while (spare := end - survey.used) > 0:
        best = min(price(cost, bound.u, level.b) for bound in certificate.upper_bounds)
        if not (candidates := list(filter(hopeful, untried))):
            return
        choice = next((p for p in candidates if p in level.points and affordable(p, spare)), None)
        missing = {p: n for p in candidates if (n := effort - level.point(p).total.drawn) > 0}
        looks = sum(missing.values())
        harmless = choice is None or affordable(choice, spare - looks)
        if choice != candidates[0] and looks <= LOOKING * spare and harmless:
            for position, n in missing.items():
                level.draw(position, n)
                yield
            effort *= 2
        elif choice is None:
            return
        else:
            untried.remove(choice)
            board.stake(rank, True, {choice: _forecast(level, choice)})
            # Beside a cliff short runs flatter, so the forecast is made again before the rest is spent.
            proved = yield from board.pursue(rank, max(LOOKING * spare, survey.long_run))
            if not proved and affordable(choice, spare):
                yield from board.pursue(rank, end - survey.used)
            board.close(rank)


def widen(board: Board, start: float) -> Iterator[None]:
    """Show more of the grid feasible, outwards from the returned u, while that is cheap."""
    survey, certificate, rank = board.survey, board.certificate, board.certificate.feasible
    level, allowance, origin = board.levels[rank], WIDENING * survey.used, survey.position(start)
    shown = {bound.u for bound in certificate.upper_bounds}
    for side in ([p for p in survey.grid if p > origin], [p for p in survey.grid[::-1] if p < origin]):
        end = survey.used + allowance
        for position in (p for p in side if survey.control(p) not in shown):
            expected, spare = {position: _forecast(level, position)}, end - survey.used
            # A Markov model may have rare spells at this u and none at the last, so it gets a long run.
            least = survey.long_run if survey.correlated else 0
            if max(board.expected_cost(rank, True, expected), least) > spare:
                break
            board.stake(rank, True, expected, decisive=survey.correlated)
            if not (yield from board.pursue(rank, spare)):
                break
        board.close(rank)


def _forecast(level: Level, position: int) -> Forecast:
    """A cautious forecast for a claim of feasibility, from the points nearby unless its own run disagrees."""
    own, (mean, error, variance) = level.points.get(position), level.pooled(position)
    if own and (own.error <= error or abs(own.total.mean - mean) > CAUTION * own.error):
        mean, error, variance = own.total.mean, own.error, own.total.variance
    return Forecast(level.survey.threshold(True) - mean - error, error, variance)
