"""The questions that studies ask: ratios, several limits, vectors, choices and open bounds, against closed forms."""

import enum
import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from conftest import allowed
from scipy import signal, stats

from fleetopt import Certified, Choices, Problem, Ratio, solve

RULES = {"first come": 1.0, "shortest first": 0.6, "triage": 0.85}


def kinds(result):
    return [finding.kind for finding in result.findings]


def late(patients, b):
    return np.minimum(1.0, 0.5 * (patients / (30 * b)) ** 4)


def busy_days(u, b, n, rng):
    patients = np.where(rng.random(n) < 0.2, 120, 20)
    return Ratio(rng.binomial(patients, late(patients, b)), patients)


def daily_shares(u, b, n, rng):
    day = busy_days(u, b, n, rng)
    return day.numerator / day.denominator


def pooled(u, b):
    return (0.2 * 120 * late(120, b) + 0.8 * 20 * late(20, b)) / 40


def shift_risks(u, b):
    return {"morning": math.exp(-0.9 * b * u), "evening": math.exp(-0.6 * b * (1 - u))}


def two_shifts(u, b, n, rng):
    return {name: rng.binomial(30, risk, n) / 30 for name, risk in shift_risks(u, b).items()}


def bowl(u, b):
    return min(0.95, 0.7**b + (u[0] - 0.25) ** 2 + 2 * (u[1] - 0.75) ** 2)


def share(risk):
    return lambda u, b, n, rng: rng.binomial(40, risk(u, b), n) / 40


def by_rule(u, b):
    return RULES[u] * 0.7**b


def by_day(u, b):
    return 0.2 * late(120, b) + 0.8 * late(20, b)


class Ward:
    """Correlated days, whose load is an AR(1) of mean 0 and variance 1. The ratio is (50 + 15) / b / 10."""

    def start(self, b, rng):
        return rng.normal()

    def advance(self, load, u, b, n, rng):
        loads = signal.lfilter([0.6], [1, -0.8], rng.normal(size=n), zi=[0.8 * load])[0]
        patients = 10 + 5 * np.sign(loads)
        delay = Ratio((50 + 15 * loads**2 + 30 * np.sign(loads)) / b, patients)
        return {"delay": delay, "overtime": loads + 20 / b}, loads[-1]


def ward_risks(u, b):
    return {"delay": 6.5 / b, "overtime": 20 / b}


SHIFTS, SQUARE, SHARE = {"morning": 0.1, "evening": 0.2}, [(0, 1), (0, 1)], (0, 1)
STUDIES = {  # the problem, its true risks, its grid, and its answer
    "ratio": (Problem(busy_days, (1, 12), limit=0.08, bounds=(0, 120)), pooled, [None], 6),
    "ratio, no bounds": (Problem(busy_days, (1, 12), limit=0.08), pooled, [None], 6),
    "mean of shares": (Problem(daily_shares, (1, 12), limit=0.08, bounds=SHARE), by_day, [None], 5),
    "two limits": (
        Problem(two_shifts, (1, 12), (0, 1), SHIFTS, bounds=SHARE),
        shift_risks,
        np.linspace(0, 1, 5),
        6,
    ),
    "vector": (
        Problem(share(bowl), (1, 12), SQUARE, 0.2, bounds=SHARE),
        bowl,
        list(itertools.product(np.linspace(0, 1, 5), repeat=2)),
        5,
    ),
    "names": (Problem(share(by_rule), (1, 12), Choices(RULES), 0.12, bounds=SHARE), by_rule, RULES, 5),
    "markov, the ratio binds": (
        Problem(Ward(), (1, 12), limit={"delay": 1, "overtime": 6}),
        ward_risks,
        [None],
        7,
    ),
    "markov, the mean binds": (
        Problem(Ward(), (1, 12), limit={"delay": 1, "overtime": 2.4}),
        ward_risks,
        [None],
        9,
    ),
}


def meets(problem, risks):
    if isinstance(problem.limit, dict):
        return all(risks[name] <= limit for name, limit in problem.limit.items())
    return risks <= problem.limit


def test_studies_are_certified_and_right():
    wrong = []
    for name, (problem, risks, grid, answer) in STUDIES.items():
        assert answer == next(b for b in range(1, 13) if any(meets(problem, risks(u, b)) for u in grid)), name
        for seed in range(5):
            result = solve(problem, Certified(grid=5), rng=seed)
            assert (result.status, result.guarantee == "exact") == ("certified", bool(problem.bounds)), name
            if result.b != answer or not meets(problem, risks(result.u, result.b)):
                wrong.append(name)
    assert len(wrong) <= allowed(5 * len(STUDIES), 0.05)
    assert max(map(wrong.count, STUDIES)) <= allowed(5, 0.02)


def test_a_limit_that_no_control_meets_with_the_other_leaves_nothing_feasible():
    problem = Problem(two_shifts, (1, 4), (0, 1), SHIFTS, bounds=SHARE)  # at b = 4 each can be met alone
    result = solve(problem, Certified(grid=5), confidence=0.999, rng=0)
    assert (result.b, result.certified, result.open_range) == (None, True, None)


@pytest.mark.parametrize("name", ["ratio", "two limits", "markov, the ratio binds"])
def test_the_intervals_of_long_runs_in_the_table_cover_the_truth(name):
    problem, risks, _, _ = STUDIES[name]
    missed = []
    for seed in range(25):
        for row in solve(problem, Certified(grid=5), rng=seed).evidence:
            truth = risks(row.u, row.b)
            truth = truth[row.measure] if isinstance(truth, dict) else truth
            if row.runs >= 30:
                missed.append(not row.low - 1e-12 <= truth <= row.high + 1e-12)
    assert len(missed) >= 50
    assert sum(missed) <= allowed(len(missed), 0.07)  # a run's length depends a little on what it showed


def test_the_table_holds_the_ratio_of_all_totals_and_its_delta_method_interval():
    seen = {}

    def day(u, b, seed):
        days = busy_days(u, b, 1, np.random.default_rng(seed))
        seen.setdefault(b, []).append((days.numerator[0], days.denominator[0]))
        return Ratio(*seen[b][-1])

    result = solve(Problem.from_replications(day, (5, 6), limit=0.08, bounds=(0, 120)), budget=200, rng=0)
    assert [row.b for row in result.evidence] == [5, 6]
    for row in result.evidence:
        top, bottom = np.transpose(seen[row.b])
        ratio = top.sum() / bottom.sum()
        radius = stats.t.ppf(0.975, len(top) - 1) * stats.sem(top - ratio * bottom) / bottom.mean()
        assert (row.runs, row.mean) == (len(top), pytest.approx(ratio))
        assert row.high - row.mean == pytest.approx(radius, rel=0.01)


def test_a_ratio_that_has_met_no_event_still_has_an_interval():
    def simulate(u, b, n, rng):
        return Ratio(np.zeros(n), rng.choice([40, 80], n))

    (row,) = solve(Problem(simulate, (1, 1), limit=0.1, bounds=(0, 80)), rng=0).evidence
    assert (1 - row.high) ** row.runs <= 0.05  # or a day on which all are late could well have gone unseen


def test_empty_runs_count_for_nothing_in_a_ratio():
    def day(u, b, seed):
        rng = np.random.default_rng(seed)
        return Ratio(0, 0) if rng.random() < 0.7 else Ratio(rng.binomial(10, 0.5**b), 10)

    result = solve(
        Problem.from_replications(day, (1, 6), limit=0.18, bounds=(0, 10)), confidence=0.999, rng=0
    )
    assert (result.b, result.guarantee) == (3, "exact")
    nobody = solve(
        Problem.from_replications(lambda u, b, seed: Ratio(0, 0), (1, 6), limit=0.2), budget=200, rng=0
    )
    assert not nobody.certified


def test_each_measure_has_its_own_tolerance():
    def simulate(u, b, n, rng):  # at b = 5, "tied" is on its limit
        return {"tied": rng.normal(5 / b, 0.3, n), "clear": rng.normal(100 / b, 1, n)}

    problem = Problem(simulate, (1, 9), limit={"tied": 1, "clear": 40})
    result = solve(problem, tolerance={"tied": 0.05}, confidence=0.999, budget=100_000, rng=0)
    assert (result.certified, result.b in (5, 6), result.tolerance) == (
        True,
        True,
        {"tied": 0.05, "clear": 0},
    )
    assert "tied ≤ 1.05" in result.message
    assert "clear ≤" not in result.message
    assert not solve(problem, tolerance={"clear": 1}, confidence=0.999, budget=100_000, rng=0).certified


def spied(risk, calls):
    def simulate(u, b, n, rng):
        calls.append((b, u))
        return share(risk)(u, b, n, rng)

    return simulate


def test_a_vector_is_tried_on_its_stated_grid_and_nowhere_else():
    calls = []
    problem = Problem(spied(bowl, calls), (1, 12), [(0, 1), (0.25, 0.75), (3, 3)], 0.2, bounds=SHARE)
    result = solve(problem, Certified(grid=(5, 3, 7)), rng=0)
    grid = set(itertools.product([0, 0.25, 0.5, 0.75, 1], [0.25, 0.5, 0.75], [3]))
    assert all(isinstance(u, np.ndarray) for _, u in [*calls, (0, result.u)])
    assert {tuple(u) for _, u in calls} == {tuple(u) for b, u in calls if b == result.b - 1} == grid
    assert result.resolution == (0.25, 0.25, 0)
    assert "grid of spacing 0.25 × 0.25" in result.message


@pytest.mark.parametrize(
    ("coordinates", "settings", "words"),
    [
        (5, {}, "too large.*Choices"),
        (40, {"grid": 2}, "too large.*Choices"),
        (2, {"grid": (3, 3, 3)}, "2 coordinates"),
    ],
)
def test_a_grid_that_cannot_be_searched_is_refused_before_any_run(coordinates, settings, words):
    calls = []
    with pytest.raises(ValueError, match=words):
        solve(Problem(spied(bowl, calls), (1, 12), [(0, 1)] * coordinates, 0.2), Certified(**settings))
    assert not calls


class Rule(enum.Enum):
    FIRST = 1
    TRIAGE = 2


@dataclass(frozen=True)
class Policy:
    level: int


@pytest.mark.parametrize(
    "values",
    [
        [3, 10, 11, 500],
        [(1, 2), (2, 1), (0, 3)],
        [(1,), (1, 2), ()],
        ["$a_b$ <i>", None, 2.5, ("x", 1)],
        [*Rule, Policy(1), Policy, min, frozenset({1}), b"raw"],
        [Fraction(1, 3), Fraction(2, 3)],
        [0.0, math.inf],
        [1, 10**30],
        [False, True],
        ["only"],
    ],
    ids=lambda values: type(values[-1]).__name__,
)
def test_the_model_gets_the_choices_themselves_and_the_result_can_be_written_up(values):
    calls = []
    model = spied(lambda u, b: (0.5 if u == values[-1] else 1) * 0.5**b, calls)
    result = solve(Problem(model, (1, 6), Choices(values), 0.09, bounds=SHARE), confidence=0.999, rng=0)
    assert (result.b, result.certified, result.u) == (3, True, values[-1])
    assert {(type(u), u) for _, u in calls} == {(type(u), u) for u in values}
    assert set(result.table()["u"]) == set(values)
    assert '"certified": true' in result.to_json()
    assert "among the choices" in result._repr_html_()


def test_a_cost_picks_among_the_feasible_choices():
    def risk(u, b):
        return (0.05 if u >= 3 else 0.5) if b >= 4 else 0.6

    problem = Problem(share(risk), (1, 8), Choices(range(1, 7)), 0.2, bounds=SHARE, cost=lambda u, b: u)
    result = solve(problem, confidence=0.999, rng=0)
    assert (result.b, result.u) == (4, 3)


@pytest.mark.parametrize(
    ("control", "limit", "words"),
    [(Choices(RULES), 0.1, "Choices"), ((0, 1), SHIFTS, "several limits|one limit"), (SQUARE, 0.1, "scalar")],
)
def test_the_papers_method_refuses_by_name_what_it_cannot_take(control, limit, words):
    with pytest.raises(ValueError, match=words):
        solve(Problem(two_shifts, (1, 9), control, limit), "golden/bayesian")


def test_a_lower_bound_alone_makes_infeasible_exact_and_short():
    def wait(u, b, seed):
        return np.random.default_rng(seed).gamma(8, 1 / 8) * [320, 230, 130, 50, 12, 2][min(b, 6) - 1]

    problem = Problem.from_replications(wait, (1, 12), limit=15, bounds=(0, math.inf))
    result = solve(problem, tolerance=2, rng=0)
    assert (result.b, result.guarantee) == (5, "approximate")
    assert "exact infeasible" in kinds(result)
    assert sum(row.runs for row in result.evidence if row.b == 4) < 32
    none = solve(Problem.from_replications(wait, (1, 4), limit=15, bounds=(0, math.inf)), rng=0)
    assert (none.b, none.certified, none.guarantee) == (None, True, "exact")


def test_a_limit_outside_the_bounds_names_the_slip():
    with pytest.warns(UserWarning, match="5% is 0.05"):
        result = solve(Problem(share(lambda u, b: 0.7**b), (1, 12), limit=5, bounds=SHARE), rng=0)
    assert (result.b, "limit" in kinds(result)) == (1, True)


@pytest.mark.parametrize("limit", [0.9, 0.6, 0.1])
def test_a_risk_that_rises_with_b_names_the_slip(limit):
    on_time = share(lambda u, b: 1 - 0.7**b)
    for seed in range(5):
        result = solve(Problem(on_time, (1, 20), limit=limit, bounds=SHARE), rng=seed)
        assert {"rising", "cheaper"} & set(kinds(result))
        assert "at least 90%" in result.message
