"""The ghost's own samplers against scipy's laws, and its cache of machine code."""

import re
import runpy
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

from fleetopt.bus import compiling, draws

DRAWS = 400_000


@numba.njit
def sample(kind, first, second, tables):
    values, stream = np.empty(DRAWS), np.uint64(1)
    for i in range(DRAWS):
        if kind == "exponential":
            values[i], stream = draws.exponential(stream)
        elif kind == "normal":
            values[i], stream = draws.normal(stream)
        elif kind == "gamma":
            values[i], stream = draws.gamma(first, stream)
        elif kind == "beta":
            values[i], stream = draws.beta(int(first), int(second), stream)
        elif kind == "binomial":
            values[i], stream = draws.binomial(int(first), second, stream)
        else:
            values[i], stream = draws.pick(tables, int(first * draws.POISSON_STEPS), stream)
    return values


@pytest.mark.parametrize(
    ("kind", "first", "second", "law"),
    [
        ("exponential", 0, 0, stats.expon()),
        ("normal", 0, 0, stats.norm()),
        *[("gamma", shape, 0, stats.gamma(shape)) for shape in (0.05, 1, 3.7, 1e6)],
        *[("beta", *shapes, stats.beta(*shapes)) for shapes in [(1, 1), (30, 4)]],
        *[("binomial", *given, stats.binom(*given)) for given in [(5, 0.5), (64, 0.9), (2000, 0.25)]],
        *[("poisson", mean, 0, stats.poisson(mean)) for mean in (0.125, 6, 15.875)],
    ],
)
def test_a_sampler_follows_its_law_far_into_the_tails(kind, first, second, law):
    tails = np.array([5e-5, 2e-4, 1e-3, 0.01])
    cuts = np.unique(law.ppf([*tails, *np.linspace(0.03, 0.97, 30), *(1 - tails)]))
    cuts = cuts[law.sf(cuts) > 0]
    values = sample(kind, float(first), float(second), draws.POISSON)
    seen = np.bincount(np.searchsorted(cuts, values), minlength=len(cuts) + 1)
    assert stats.chisquare(seen, DRAWS * np.diff([0, *law.cdf(cuts), 1])).pvalue > 1e-4


def test_alias_tables_hold_their_chances_and_never_pick_a_zero():
    rng = np.random.default_rng(0)
    for size in (2, 3, 35, 200):
        weights = rng.random((20, size)) ** 8 * (rng.random((20, size)) < 0.6)
        weights[:, 1] += 1e-3
        chances = weights / weights.sum(axis=1, keepdims=True)
        for row, cells in zip(chances, draws.alias_tables(chances), strict=True):
            keep, other = (cells >> np.uint64(8)) / 2**56, (cells & draws.BYTE).astype(int)
            held = (keep + np.bincount(other, 1 - keep, len(cells))) / len(cells)
            assert held[:size] == pytest.approx(row, abs=1e-12)
            assert np.flatnonzero(held).tolist() == np.flatnonzero(row * len(cells) * 2**56 >= 1).tolist()


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Load a compiled function as a new process would, call it, and say whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    source = tmp_path / "double.py"
    source.write_text("from fleetopt.bus.compiling import compiled\n@compiled\ndef double(x): return 2 * x\n")

    def from_cache():
        double = runpy.run_path(str(source), run_name=__name__)["double"]
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return from_cache


def test_code_is_compiled_where_no_folder_can_be_written(start, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # a file where a folder is wanted stops even root
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert [start(), start()] == [False, False]


def test_nothing_uses_numbas_own_cache():
    files = Path(compiling.__file__).parent.parent.rglob("*.py")
    assert [
        path.name for path in files if re.search(r"[( ]cache=True", path.read_text(encoding="utf-8"))
    ] == []


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_made_afresh(start, tmp_path, files, kept):
    start()
    (damaged,) = tmp_path.rglob(files)
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert [start(), start()] == [False, True]


def test_a_cache_that_can_be_neither_read_nor_replaced_is_passed_over(start, tmp_path):
    start()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert not start()


def test_an_edit_to_an_inlined_file_outdates_the_cache(start, monkeypatch):
    assert [start(), start()] == [False, True]
    monkeypatch.setattr(compiling, "SOURCES", "edited")
    assert not start()
