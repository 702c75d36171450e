"""Outer searches: find the first feasible rank with a test that can be wrong.

Ranks run from 0 to ``size - 1``, and the answer `size` means that none is feasible, so neither end of
the range is taken on trust. A search is a generator that yields a `Standing` after every test.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetopt import checks

Test: TypeAlias = Callable[[int, float], bool]  # (rank, error level) -> passes as feasible


class Standing(NamedTuple):
    """The answer if the search stopped now, and any belief, as runs (first rank, last rank, mass)."""

    answer: int
    belief: tuple[tuple[int, int, float], ...] = ()


class OuterSearch(ABC):
    """What the settings of both outer searches can do by themselves."""

    def search(
        self,
        test: Test,
        resources: tuple[int, int],
        *,
        alpha: float = 0.05,
        rng: int | np.random.Generator | None = None,
    ) -> Standing:
        """Find the smallest feasible b in ``resources = (low, high)``, with a test of your own.

        ``test(b, alpha)`` says whether b passes at that error level. The result's `answer` is
        ``high + 1`` if no b was found feasible. Its `belief` is the Bayesian search's last one, as runs
        (first b, last b, probability of the run).
        """
        if not callable(test):
            raise ValueError(f"test must be a function (b, alpha), not {test!r}")
        low, high = checks.pair("resources", resources, checks.whole)
        alpha = checks.between("alpha", alpha, 0, 0.5)
        steps = self._search(
            lambda rank, level: bool(test(low + rank, level)),
            high - low + 1,
            alpha,
            np.random.default_rng(rng),
        )
        *_, (answer, belief) = steps
        return Standing(low + answer, tuple((low + first, low + last, mass) for first, last, mass in belief))

    @abstractmethod
    def _search(
        self, test: Test, size: int, alpha: float, rng: np.random.Generator
    ) -> Iterator[Standing]: ...
