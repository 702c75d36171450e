"""The moves that only guide a search: a pilot run, a closer look, and a look around the best control."""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from fleetopt.certified.levels import Level
from fleetopt.certified.state import State

WINDOW = 3.0  # a look around goes to controls that may lie within this many standard errors of the best
CLAIMED = 0.3  # of the usual share of such looks, while a claim is open
CLEAR = 4.0  # a lead that more observations are unlikely to overturn


class Move(NamedTuple):
    """Draw about `n` observations at one control of one level; if 0, as many as its tests want."""

    level: Level
    control: int
    n: float = 0


T = TypeVar("T")
Moves = Generator[Move, None, T]


def look(level: Level, index: int, n: float = 0) -> Move:
    """A draw of a pilot run's length at least."""
    return Move(level, index, max(n, level.state.pilot))


def try_out(level: Level, indices: list[int]) -> Moves[None]:
    """Make a pilot run at those of these controls that have none."""
    for index in indices:
        if index not in level.points:
            yield look(level, index)
    level.fit()


def visit(state: State, rank: int) -> Moves[Level]:
    """Return a level, after a pilot run if it is new: at the hinted control, its neighbour's best, and across."""
    level = state.levels.get(rank) or Level(state, rank)
    if not level.fitted_at:
        nearest = sorted(state.fitted, key=lambda other: abs(other - rank))[:1]
        hinted = state.grid.hinted(state.settings.first_u, level.b)
        yield from try_out(level, hinted + [state.levels[other].best for other in nearest] + state.grid.pilot)
    return level


def explore(level: Level) -> Moves[None]:
    """Sharpen a level's belief: at its best control if that looks feasible, and otherwise at the doubtful ones."""
    end, doubts = level.drawn + level.stride, level.scores[False]
    for index in [level.best] if level.score >= 0 else doubts.argsort(kind="stable").tolist():
        yield look(level, index, min(end - level.drawn, level.leap(index)))
        if level.drawn >= end or doubts[index] > CLEAR:
            break
    yield from look_around(level)
    level.fit()


def look_around(level: Level) -> Moves[None]:
    """Learn the shape of the dip, if that is due, at the controls near the best of which least is known."""
    state, before = level.state, level.drawn
    share = state.pace.around * (CLAIMED if level.claim else 1)
    due = min(share * before - level.looked, level.stride)
    if state.grid.size == 1 or due < max(state.pilot, share * level.stride) or abs(level.score) >= CLEAR:
        return
    near = level.heights - 2 * level.errors <= level.heights.min() + WINDOW / math.sqrt(due)
    for index in sorted(
        np.flatnonzero(near).tolist(), key=lambda i: math.sqrt(level.drawn_at(i) + due) / level.errors[i]
    ):
        if level.drawn < before + due:
            yield look(level, index, min(due / 2, level.leap(index)))  # each side of the dip may get some
    level.looked += level.drawn - before
