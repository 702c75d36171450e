"""Bisection that backtracks once."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetopt import checks
from fleetopt.outer import OuterSearch, Standing, Test


class _Level(NamedTuple):
    left: int
    middle: int
    right: int
    feasible: bool


@dataclass(frozen=True, kw_only=True)
class Bisection(OuterSearch):
    """Settings of bisection with backtracking.

    After a wrong verdict, every later correct one points back at it. So if the search ends on a streak
    of like verdicts, the level before the streak is tested again. If the retest disagrees, plain
    bisection resumes from there.

    Parameters
    ----------
    streak : int or None
        τ, the shortest final streak that prompts a retest. None gives plain bisection.
    retest_alpha : float, optional
        α′, the error level of the retest. By default half of α.
    pi : callable, optional
        π. Given the suspected level j (the first test is level 0), it returns j + 1 weights, with
        which one of the levels 0..j is drawn for the retest. By default level j itself is retested.
    """

    streak: int | None = 3
    retest_alpha: float | None = None
    pi: Callable[[int], Sequence[float]] | None = None

    def __post_init__(self) -> None:
        if self.streak is not None:
            checks.store(self, streak=checks.whole("streak", self.streak, 1))
        if self.retest_alpha is not None:
            checks.between("retest_alpha", self.retest_alpha, 0, 0.5)
        if self.pi is not None and not callable(self.pi):
            raise ValueError(f"pi must be a function from a level to a list of weights, not {self.pi!r}")

    def _search(self, test: Test, size: int, alpha: float, rng: np.random.Generator) -> Iterator[Standing]:
        path: list[_Level] = []
        answer = yield from _bisect(test, -1, size, alpha, path)
        suspect = before_streak([level.feasible for level in path])
        if self.streak is None or suspect < 0 or len(path) - 1 - suspect < self.streak:
            return
        left, middle, right, feasible = path[self._level_to_retest(suspect, rng)]
        if test(middle, self.retest_alpha or alpha / 2) == feasible:
            yield Standing(answer)
            return
        left, right = (middle, right) if feasible else (left, middle)
        yield Standing(right)
        yield from _bisect(test, left, right, alpha, [])

    def _level_to_retest(self, suspect: int, rng: np.random.Generator) -> int:
        if self.pi is None:
            return suspect
        weights = np.asarray(self.pi(suspect), dtype=float)
        if weights.shape != (suspect + 1,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise ValueError(f"pi({suspect}) must give {suspect + 1} non-negative weights, not {weights}")
        return int(rng.choice(suspect + 1, p=weights / weights.sum()))


def before_streak(verdicts: list[bool]) -> int:
    """The level just before the final streak of like verdicts, or -1 if all are alike."""
    level = len(verdicts) - 1
    while level >= 0 and verdicts[level] == verdicts[-1]:
        level -= 1
    return level


def _bisect(
    test: Test, left: int, right: int, alpha: float, path: list[_Level]
) -> Generator[Standing, None, int]:
    """Close the bracket (left infeasible, right feasible), adding each level to `path`."""
    while right - left > 1:
        middle = (left + right) // 2
        feasible = test(middle, alpha)
        path.append(_Level(left, middle, right, feasible))
        left, right = (left, middle) if feasible else (middle, right)
        yield Standing(right)
    return right
