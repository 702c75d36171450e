"""A search that was cut off replays nothing for the same model, and still refuses a changed one."""

import subprocess
import sys

import pytest

from fleetopt import Problem, StoreError, solve

MODELS = """
import dataclasses, functools, os, sys, types, typing
import ciw, numba, numpy as np, simpy
from scipy import stats
import settings
from fleetopt.running.fingerprint import fingerprint

RATE = float(sys.argv[1])

@dataclasses.dataclass
class Late:
    def __post_init__(self):
        self.rate = RATE
    def __call__(self, u, b, seed):
        return self.rate / b

class Shop:
    rate = RATE
    @property
    def busy(self):
        return self.rate
    def run(self, u, b, seed):
        return self.busy / b

class Terms(typing.NamedTuple):
    rate: float

@numba.njit
def compiled(b):
    return RATE / b

def recursive(u, b, seed):
    return RATE if b == 0 else recursive(u, b - 1, seed)

space, terms = types.SimpleNamespace(f=lambda b: RATE / b), Terms(RATE)
vector, table = np.vectorize(lambda b: RATE / b), np.full(99, RATE)
models = [
    Late(), Shop().run, recursive, functools.partial(lambda u, b, seed, rate: rate / b, rate=RATE),
    lambda u, b, seed: compiled(b), lambda u, b, seed: space.f(b), lambda u, b, seed: vector(b),
    lambda u, b, seed: table[b], lambda u, b, seed: terms.rate, lambda u, b, seed: settings.RATE,
    lambda u, b, seed: float(sys.argv[1]), lambda u, b, seed: ciw.seed(seed) or simpy.Environment(RATE).now,
    lambda u, b, seed: stats.norm.rvs(RATE, random_state=seed),
]
fetching = [lambda u, b, seed: open("rate").read(), lambda u, b, seed: np.loadtxt("rate")]
print(*map(fingerprint, models + fetching))
"""


def test_a_fingerprint_is_the_same_in_another_process_unless_the_model_differs(tmp_path):
    (tmp_path / "settings.py").write_text("import sys\nRATE = float(sys.argv[1])\n")

    def digests(rate):
        done = subprocess.run(
            [sys.executable, "-c", MODELS, rate], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        *models, first, second = done.stdout.split()
        assert first == second == "None"
        return models

    first = digests("10")
    assert first == digests("10")
    assert "None" not in first
    assert not set(first) & set(digests("40"))


@pytest.mark.parametrize("from_file", [False, True])
def test_a_changed_model_is_refused_after_a_crash(tmp_path, from_file):
    def crash(result):
        raise KeyboardInterrupt

    def problem(rate):
        (path := tmp_path / "rate").write_text(str(rate))
        run = (lambda u, b, seed: float(path.read_text()) / b) if from_file else lambda u, b, seed: rate / b
        return Problem.from_replications(run, (1, 50), limit=1.01)

    with pytest.raises(KeyboardInterrupt):
        solve(problem(10), rng=0, out=tmp_path / "search", callback=crash)
    with pytest.raises(StoreError, match="model has changed"):
        solve(problem(40), rng=0, out=tmp_path / "search")
