"""Whole searches against the guarantee: how often they claim what is false, and the rules that they keep."""

import math
from collections import Counter

import numpy as np
import pytest
from conftest import allowed

from fleetopt import Certified, Choices, Problem, Ratio, solve
from fleetopt.certified.proof import Wealth
from fleetopt.study.suite import Noisy, traps

HAIR = 1e-9
RISK = 0.4  # so high that false claims are frequent, and cheap to count


def claimed(result, feasible):
    return any(math.isfinite(bound.upper if feasible else bound.lower) for bound in result.bounds)


def coin(chance):
    return lambda u, b, n, rng: rng.random(n) < (chance[u] if isinstance(chance, dict) else chance)


def days(chance):
    def simulate(u, b, n, rng):
        patients = rng.choice([1, 10], n)
        return Ratio(patients * (rng.random(n) < chance), patients)

    return simulate


def measures(**chances):
    return lambda u, b, n, rng: {name: coin(chance)(u, b, n, rng) for name, chance in chances.items()}


def tied(simulate, control=None, limit=0.3, **more):
    return Problem(simulate, (1, 4), control, limit, **more)


OVER, BOTH, NAMES = 0.3 + HAIR, {"x": 0.3, "y": 0.3}, Choices(["A", "B", "C"])
TIES = {  # by the claim that is false at every b, if only just
    True: {
        "a mean": tied(coin(OVER)),
        "a ratio": tied(days(OVER), bounds=(0, 10)),
        "the first measure": tied(measures(x=OVER, y=0.0), limit=BOTH),
        "the second measure": tied(measures(x=0.0, y=OVER), limit=BOTH),
        "every choice": tied(coin(OVER), NAMES),
    },
    False: {
        "a mean": tied(coin(0.3)),
        "a ratio": tied(days(0.3), bounds=(0, 10)),
        "both measures": tied(measures(x=0.3, y=0.3), limit=BOTH),
        "the first choice": tied(coin({"A": 0.3, "B": 0.9, "C": 0.9}), NAMES),
        "the last choice": tied(coin({"A": 0.9, "B": 0.9, "C": 0.3}), NAMES),
    },
}


@pytest.mark.parametrize("feasible", [True, False], ids=["feasible", "infeasible"])
def test_exact_searches_make_false_claims_within_their_risk(feasible):
    seeds, false = 30, Counter()
    for index, (name, problem) in enumerate(TIES[feasible].items()):
        for seed in range(index * seeds, (index + 1) * seeds):
            false[name] += claimed(solve(problem, confidence=1 - RISK, budget=600, rng=seed), feasible)
    assert 0 < false.total() <= allowed(seeds * len(false), RISK), false
    assert max(false.values()) <= allowed(seeds, RISK), false


def test_approximate_searches_do_too():
    barely = [
        Problem(Noisy(lambda u, b: 0.0 if u == 0.4 else 3.0, noise), (1, 1), (0, 1), 0)
        for noise in ("normal", "left skew")
    ]
    for problems, feasible, seeds in [(traps().values(), True, 10), (barely, False, 20)]:
        false = [
            claimed(
                solve(problem, Certified(grid=6), confidence=0.8, budget=150_000, rng=[index, seed]), feasible
            )
            for index, problem in enumerate(problems)
            for seed in range(seeds)
        ]
        assert sum(false) <= allowed(len(false), 0.2)


def constant(value):
    def simulate(u, b, n, rng):
        rng.random()  # or it would be taken for a deterministic model
        return Ratio(*(np.full(n, part) for part in value)) if isinstance(value, tuple) else np.full(n, value)

    return simulate


@pytest.mark.parametrize("risk", [0.4, 0.05])
@pytest.mark.parametrize(
    ("value", "limit", "top", "chance"),
    [
        (0.0, 0.002, 1, 0.002),  # the rival sometimes returns 1
        (1.0, 0.998, 1, 0.002),  # 0
        ((0.0, 1.0), 0.5, 250, 0.5 / 250.5),  # Ratio(250, 0)
        ((1.0, 1.0), 0.5, 500, 0.5 / 250.5),  # Ratio(0, 500)
    ],
)
def test_no_proof_is_shorter_than_a_rival_model_allows(risk, value, limit, top, chance):
    """A rival that returns one other value with this `chance` is on the limit, and mostly gives the same data.

    Any method that keeps its risk must go on until the rival would have given itself away.
    """
    result = solve(Problem(constant(value), (1, 1), limit=limit, bounds=(0, top)), confidence=1 - risk, rng=0)
    assert (result.certified, result.guarantee) == (True, "exact")
    assert (1 - chance) ** result.bounds[0].observations <= risk


@pytest.mark.parametrize("feasible", [True, False], ids=["feasible", "infeasible"])
def test_no_bet_depends_on_the_draw_that_it_is_on(feasible, monkeypatch):
    """Two searches have the same data up to one call, so they must have the same bets on that call."""
    play, bets, calls = Wealth.play, {}, []

    def watched(self, gains, bet, worst):
        bets.setdefault(len(calls), []).append((bet, worst, float(np.abs(gains).max() > 1)))
        play(self, gains, bet, worst)

    def search(altered):
        def simulate(u, b, n, rng):  # the size of a gain shows which measure it is of
            calls.append(n)
            x, y = rng.random((2, n)) < (0.2 if feasible else 0.4)
            if len(calls) == altered[0]:
                x, y = np.full(n, altered[1]), np.full(n, 1 - altered[1])
            return {"x": 1.0 * x, "y": 10.0 * y}

        bets.clear()
        calls.clear()
        bounds = {"x": (0, 1), "y": (0, 10)}
        solve(Problem(simulate, (1, 1), limit={"x": 0.3, "y": 3}, bounds=bounds), budget=2000, rng=0)
        return dict(bets)

    monkeypatch.setattr(Wealth, "play", watched)
    usual = search((0, None))
    assert len(usual) >= 3
    for call in list(usual)[:8]:
        assert search((call, 0))[call] == search((call, 1))[call] == usual[call]


def test_every_control_and_every_measure_is_behind_a_certificate():
    names = Choices([f"rule {number}" for number in range(30)])

    def simulate(u, b, n, rng):
        return measures(x=0.05, y=0.1 if b > 2 else 0.8)(u, b, n, rng)

    result = solve(Problem(simulate, (1, 4), names, BOTH), confidence=0.999, rng=0)
    assert (result.b, result.certified) == (3, True)
    assert [bound.upper <= 0.3 for bound in result.bounds if bound.b == 3] == [True, True]
    assert {bound.u for bound in result.bounds if bound.b == 2 and bound.lower >= 0.3} == set(names.values)


def test_one_good_name_among_many_is_never_overlooked():
    names = [f"rule {number}" for number in range(16)]
    for seed, good in enumerate(names):
        problem = Problem(coin(dict.fromkeys(names, 0.9) | {good: 0.0}), (1, 1), Choices(names), 0.3)
        assert solve(problem, rng=seed).u == good
