"""The general-purpose rival takes the problems that golden search takes."""

from dataclasses import replace

import numpy as np
import pytest

from fleetopt import Problem, solve
from fleetopt.study.rivals import ConstrainedTPE

NAMED = Problem(lambda u, b, n, rng: {"late": np.full(n, 1 / b)}, (1, 2), (0, 1), {"late": 0.6})


def test_one_named_limit_is_taken():
    assert solve(NAMED, ConstrainedTPE(10), budget=10, rng=0).b == 2


def test_several_limits_are_refused_by_name():
    with pytest.raises(ValueError, match="ConstrainedTPE takes one limit"):
        solve(replace(NAMED, limit={"late": 0.6, "cost": 1}), ConstrainedTPE(), budget=10)
