"""What a model may return and a problem may state, and the error for everything else."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

from fleetopt import Choices, Problem, Ratio, SimulatorError, solve


def each_form(output, limit, **more):
    """The same constant output, from one run a call and from many."""

    def repeated(part, n):
        if isinstance(part, dict):
            return {name: repeated(each, n) for name, each in part.items()}
        if isinstance(part, Ratio):
            return Ratio(repeated(part.numerator, n), repeated(part.denominator, n))
        return [part] * n

    return [
        Problem.from_replications(lambda u, b, seed: output, (1, 1), limit=limit, **more),
        Problem(lambda u, b, n, rng: repeated(output, n), (1, 1), limit=limit, **more),
    ]


def means(problem):
    return {row.measure: row.mean for row in solve(problem, budget=1, rng=0).evidence}


@pytest.mark.parametrize(
    ("output", "limit", "expected"),
    [
        (True, 0.5, {"G": 1}),
        (np.int8(3), 1, {"G": 3}),
        (Ratio(3, 40), 0.1, {"G": 0.075}),
        (Ratio(np.uint8(200), np.uint8(250)), 2, {"G": 0.8}),
        (Ratio(-3, 2), -1, {"G": -1.5}),
        (
            {"wait": 2.5, "note": "no limit", "late": Ratio(1, 4)},
            {"late": 1, "wait": 3},
            {"late": 0.25, "wait": 2.5},
        ),
    ],
)
def test_each_form_of_output_gives_its_value(output, limit, expected):
    for problem in each_form(output, limit):
        assert means(problem) == pytest.approx(expected)


@pytest.mark.parametrize("quarter", [Fraction(1, 4), Decimal("0.25"), np.array([0.25]), np.float32(0.25)])
def test_a_replication_may_return_any_kind_of_real_number(quarter):
    assert means(each_form(quarter, 1)[0]) == {"G": 0.25}


def test_an_array_of_numerators_may_have_one_denominator():
    assert means(Problem(lambda u, b, n, rng: Ratio(np.full(n, 10), 40), (1, 1), limit=1)) == {"G": 0.25}


@pytest.mark.parametrize(
    ("value", "bounds", "bound"),
    [(-1e-16, (0, math.inf), 0), (0.1 + 0.2, (0, 0.3), 0.3), (1e9 + 1e-7, (-math.inf, 1e9), 1e9)],
)
def test_a_rounding_error_past_a_bound_is_put_on_it(value, bounds, bound):
    assert value != bound
    for problem in each_form(value, 0, bounds=bounds):
        assert means(problem) == {"G": bound}


@pytest.mark.parametrize(
    ("output", "limit", "bounds", "words"),
    [
        (1.000001, 0.5, (0, 1), r"1.000001, outside bounds=\(0, 1\)"),
        (-1e-9, 0.5, (0, math.inf), "outside bounds"),
        (2e-15, 0, (0, 1e-15), "outside bounds"),
        (Ratio(1, 40), 0.1, (0, 1), "both parts of a Ratio"),
        (Ratio(1, -4), 0.1, None, "negative denominator"),
        (Ratio(math.nan, 4), 0.1, None, "NaN"),
        (math.inf, 1, (0, math.inf), "infinite"),
        ({"late": math.nan}, {"late": 1}, None, "NaN for 'late'"),
        ({"late": 2, "wait": 2}, {"late": 1, "wait": 1}, {"wait": (0, 1)}, "for 'wait'"),
        ({"late": 1}, {"lat": 1}, None, "did you mean 'late'"),
        ({"late": 1}, 1, None, "limit={name: value}"),
        (1, {"late": 1}, None, r"a dict with the keys \['late'\]"),
        ((3, 40), 0.1, None, "dict"),
        ("3", 1, None, "real number"),
    ],
)
def test_a_bad_output_is_named_with_its_place(output, limit, bounds, words):
    for problem in each_form(output, limit, bounds=bounds):
        with pytest.raises(SimulatorError, match=words) as raised:
            means(problem)
        assert "at b=1" in str(raised.value)


def test_a_measure_cannot_be_a_ratio_in_some_runs_only():
    def day(u, b, seed):
        return Ratio(1, 2) if seed % 3 else 0

    with pytest.raises(SimulatorError, match=r"Ratio\(0, 0\)"):
        solve(Problem.from_replications(day, (1, 9), limit=0.5), budget=200, rng=0)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"control": [1, 2, 3]}, "use Choices"),
        ({"control": ["a", "b"]}, "use Choices"),
        ({"control": range(2)}, "use Choices"),
        ({"control": [(0, 1), Choices([1, 2])]}, "one Choices"),
        ({"control": [(0, 1), 3]}, r"control\[1\]"),
        ({"control": [((0, 1), 2)]}, r"control\[0\]"),
        ({"limit": {}}, "at least one measure"),
        ({"limit": {"late": math.nan}}, r"limit\['late'\]"),
        ({"bounds": (0, None)}, "math.inf"),
        ({"bounds": (math.inf, math.inf)}, "no finite number"),
        ({"bounds": {"late": (0, 1)}}, "limit must name them"),
        ({"limit": {"late": 1}, "bounds": {"lat": (0, 1)}}, "did you mean 'late'"),
    ],
)
def test_a_bad_problem_is_refused(terms, words):
    with pytest.raises(ValueError, match=words):
        Problem.from_replications(lambda u, b, seed: 0, (1, 9), **{"limit": 1, **terms})


@pytest.mark.parametrize(
    ("tolerance", "words"), [({"lat": 1}, "did you mean 'late'"), ({"late": -1}, r"tolerance\['late'\]")]
)
def test_a_bad_tolerance_is_refused(tolerance, words):
    with pytest.raises(ValueError, match=words):
        solve(each_form({"late": 0}, {"late": 1})[0], tolerance=tolerance)


class Roster(NamedTuple):
    early: int
    late: int


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (np.arange(2), (0, 1)),
        (np.eye(2), ((1.0, 0.0), (0.0, 1.0))),
        ([(np.int64(1), [2])], ((1, (2,)),)),
        ({"b", "c", "a"}, ("a", "b", "c")),
        (iter([2, 1, 2]), (2, 1)),
        ([Roster(1, 2)], (Roster(1, 2),)),
        (np.array(["2020-01-01"], "M8[ns]"), (np.datetime64("2020-01-01", "ns"),)),
    ],
)
def test_choices_are_plain_distinct_and_in_a_fixed_order(given, values):
    assert repr(Choices(given).values) == repr(values)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("ab", "a list"),
        (3, "a list"),
        (np.array(3), "a list"),
        ([], "at least one"),
        ([{}], "hashable"),
        (range(10**12), "at most"),
    ],
)
def test_bad_choices_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        Choices(given)


def test_an_empty_dict_of_tolerances_is_none_or_is_refused_like_any_other_dict():
    named, alone = each_form({"late": 0}, {"late": 1})[0], each_form(0, 1)[0]
    assert solve(named, tolerance={}, budget=9, rng=0).tolerance == {"late": 0}
    with pytest.raises(ValueError, match="limit must name them"):
        solve(alone, tolerance={})
