"""Exact random draws that cost a few nanoseconds.

numpy's samplers cost several times as much from compiled code, and a simulation of buses does little else.
So the draws are made here, by standard methods, and the commonest from tables.

A `stream` is the whole state of a SplitMix64 generator: one integer, which stays in a register. Each
sampler takes it and returns it moved on. It is seeded from the caller's generator for every sweep of the
route, so it never runs for long.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fleetopt.bus.compiling import called, inlined
from fleetopt.problem import Array

Word: TypeAlias = np.uint64
Words: TypeAlias = NDArray[np.uint64]

BYTE = np.uint64(255)
LAYERS = 256  # of a ziggurat, so that one byte chooses among them
# Poisson laws are tabled for the means 0, 1/8, 2/8, ... below 16. A finer grid would not fit the processor's
# first cache. At those means the chance of 64 or more is under 1e-18.
POISSON_STEPS, POISSON_ROWS, POISSON_COUNTS = 8, 128, 64
SMALL_MEAN = 16  # under it a binomial is quickest by adding up its chances


@inlined
def seed(rng: np.random.Generator) -> Word:
    """A new stream, from the caller's generator."""
    return np.uint64(rng.random() * 2.0**53) << np.uint64(11)


@inlined
def word(stream: Word) -> tuple[Word, Word]:
    """64 random bits."""
    bits = stream = stream + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31)), stream


@inlined
def fraction(bits: Word) -> float:
    """A uniform number in [0, 1), from the top 53 bits."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


def alias_tables(chances: Array) -> Words:
    """Walker's alias table for each row of chances, over at most 256 outcomes.

    A cell holds the chance of keeping its own column in its top 56 bits, and the other outcome in the rest.
    A column that is left without a partner is full but for rounding, so its other outcome is itself.
    """
    width = 1 << (chances.shape[1] - 1).bit_length()
    tables = np.tile(np.arange(width, dtype=np.uint64), (len(chances), 1))
    for table, row in zip(tables, chances, strict=True):
        mass = (width * row).tolist() + [0.0] * (width - len(row))
        light = [column for column in range(width) if mass[column] < 1]
        heavy = [column for column in range(width) if mass[column] >= 1]
        while light and heavy:
            column, other = light.pop(), heavy[-1]
            table[column] = int(mass[column] * 2**56) << 8 | other
            mass[other] -= 1 - mass[column]
            if mass[other] < 1:
                light.append(heavy.pop())
    return tables


@inlined
def pick(tables: Words, row: int, stream: Word) -> tuple[Word, Word]:
    """An outcome from one of the `alias_tables`."""
    bits, stream = word(stream)
    column = bits & np.uint64(tables.shape[1] - 1)
    cell = tables[np.uint64(row), column]
    keep = np.uint64(0) - np.uint64((bits | BYTE) < cell)  # a mask: a branch here could not be predicted
    return (cell ^ ((cell ^ column) & keep)) & BYTE, stream


def _poisson_chances() -> Array:
    means = np.arange(POISSON_ROWS)[:, None] / POISSON_STEPS
    ratios = np.hstack([np.exp(-means), means / np.arange(1, POISSON_COUNTS)])
    return np.asarray(ratios.cumprod(axis=1))


POISSON = alias_tables(_poisson_chances())


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[Array, Array]:
    """The widths and floors of layers of equal area under a falling density. The lowest includes the tail."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.array([0.0, *map(density, widths[1:]), 1.0])


# Each edge is the one at which the 256th layer ends at the top of the density.
NORMAL_EDGE, EXPONENTIAL_EDGE = 3.6541528853610088, 7.69711747013105
NORMAL_WIDTHS, NORMAL_FLOORS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_EDGE / math.sqrt(2)),
)
EXPONENTIAL_WIDTHS, EXPONENTIAL_FLOORS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_EDGE, math.exp(-EXPONENTIAL_EDGE)
)


@inlined
def _height(floors: Array, layer: Word, stream: Word) -> tuple[float, Word]:
    bits, stream = word(stream)
    return floors[layer] + fraction(bits) * (floors[layer + np.uint64(1)] - floors[layer]), stream


@inlined
def exponential(stream: Word) -> tuple[float, Word]:
    """Marsaglia and Tsang's ziggurat."""
    passed = 0.0
    while True:
        bits, stream = word(stream)
        layer = bits & BYTE
        x = fraction(bits) * EXPONENTIAL_WIDTHS[layer]
        if x < EXPONENTIAL_WIDTHS[layer + np.uint64(1)]:
            return passed + x, stream
        if layer == 0:
            passed += EXPONENTIAL_EDGE
        else:
            height, stream = _height(EXPONENTIAL_FLOORS, layer, stream)
            if height < math.exp(-x):
                return passed + x, stream


@inlined
def normal(stream: Word) -> tuple[float, Word]:
    """Marsaglia and Tsang's ziggurat."""
    while True:
        bits, stream = word(stream)
        layer = bits & BYTE
        x = (2 * fraction(bits) - 1) * NORMAL_WIDTHS[layer]
        if abs(x) < NORMAL_WIDTHS[layer + np.uint64(1)]:
            return x, stream
        while layer == 0:
            beyond, stream = exponential(stream)
            test, stream = exponential(stream)
            if 2 * test > (beyond / NORMAL_EDGE) ** 2:
                return math.copysign(NORMAL_EDGE + beyond / NORMAL_EDGE, x), stream
        height, stream = _height(NORMAL_FLOORS, layer, stream)
        if height < math.exp(-x * x / 2):
            return x, stream


@inlined
def gamma(shape: float, stream: Word) -> tuple[float, Word]:
    """Marsaglia and Tsang's method."""
    d = (shape if shape >= 1 else shape + 1) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x, stream = normal(stream)
        bits, stream = word(stream)
        y, chance = c * x, 1 - fraction(bits)
        cube = (1 + y) * (1 + y) * (1 + y)
        # The log of the chance to accept is 3d times the error of the cubic Taylor polynomial of log(1 + y).
        # That error is at most y^4 / (4 min(1, 1 + y)) in size, which spares nearly every logarithm.
        if (1 - chance) * min(1.0, 1 + y) > 0.75 * d * (y * y) * (y * y):
            break
        if y > -1 and math.log(chance) < 3 * d * (math.log1p(y) - y * (1 - y * (1 / 2 - y / 3))):
            break
    if shape < 1:
        shrink, stream = exponential(stream)
        cube *= math.exp(-shrink / shape)
    return d * cube, stream


@called
def erlang(shape: int, stream: Word) -> tuple[float, Word]:
    """The time of arrival number `shape` in a Poisson process of rate 1."""
    return gamma(shape, stream)


@inlined
def beta(first: int, second: int, stream: Word) -> tuple[float, Word]:
    """A beta number with whole parameters, as a ratio of gamma numbers."""
    part, stream = erlang(first, stream)
    rest, stream = erlang(second, stream)
    return part / (part + rest), stream


@called
def binomial(trials: int, chance: float, stream: Word) -> tuple[int, Word]:
    """How many of `trials` uniform numbers lie under `chance`."""
    under = 0
    while trials * min(chance, 1 - chance) > SMALL_MEAN:  # place the one whose rank is nearest to `chance`
        rank = int(trials * chance)
        place, stream = beta(rank, trials - rank + 1, stream)
        if place < chance:
            under, trials, chance = under + rank, trials - rank, (chance - place) / (1 - place)
        else:
            trials, chance = rank - 1, chance / place
    rare = min(chance, 1 - chance)
    count, term, odds = 0, math.exp(trials * math.log1p(-rare)), rare / (1 - rare)
    bits, stream = word(stream)
    rest = fraction(bits) - term
    while rest > 0 and count < trials and term > 0:
        term *= odds * (trials - count) / (count + 1)
        rest -= term
        count += 1
    return under + (count if rare == chance else trials - count), stream
