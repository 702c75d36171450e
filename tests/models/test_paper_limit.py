"""The paper's problem at other limits."""

import numpy as np
import pytest

import fleetopt
from fleetopt.models import paper
from fleetopt.study import paper_runs


@pytest.mark.parametrize("limit", [2.5, 2.9985, 3.0, 3.0085, 3.0095, 3.4])
def test_the_answer_follows_the_limit(limit):
    least = paper.risk(np.linspace(0.1, 1, 2001)[:, None], np.arange(1, 129)).min(axis=0)
    assert paper.answer(limit) == (least <= limit).sum()
    assert paper_runs.gap(limit) == pytest.approx(abs(least - limit).min(), abs=1e-6)
    problem = fleetopt.paper_problem(limit=limit, noise=False)
    assert fleetopt.solve(problem, "golden/bisection", rng=0).b == paper.answer(limit)


def test_the_answer_is_scored_within_the_range():
    assert paper_runs.answer_to(fleetopt.paper_problem(resources=(1, 50))) == 50
    assert paper_runs.answer_to(fleetopt.paper_problem(resources=(80, 97))) is None


def test_a_limit_must_be_a_number():
    with pytest.raises(ValueError, match="limit must be a finite number"):
        fleetopt.paper_problem(limit=float("nan"))
