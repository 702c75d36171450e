"""Outer searches: find the first feasible rank with a test that can be wrong.

Ranks run from 0 to ``size - 1``, and the answer `size` means that none is feasible, so neither end of
the range is taken on trust. A search is a generator that yields a `Standing` after every test.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

Test: TypeAlias = Callable[[int, float], bool]  # (rank, error level) -> passes as feasible


class Standing(NamedTuple):
    """The answer if the search stopped now, and any belief, as runs (first rank, last rank, mass)."""

    answer: int
    belief: tuple[tuple[int, int, float], ...] = ()
