"""A result as a table, a figure, JSON and a notebook's display, against a log that the model keeps."""

import io
import json
import math
import pickle
from typing import get_args
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from conftest import ROOT
from matplotlib import pyplot
from matplotlib.figure import Figure

import fleetopt
from fleetopt import Certified, Choices, Problem, Ratio, solve, wording
from fleetopt.result import Status

NAME, RULE = r"$\nosuch$ <b>&", "<script>$x_$"  # neither is valid as mathematics or as HTML


@pytest.fixture(scope="module")
def study():
    log = {}

    def day(u, b, seed):
        rng = np.random.default_rng(seed)
        patients = rng.integers(10, 30)
        late, wait = rng.binomial(patients, 0.5**b * (0.5 if u == RULE else 1)), rng.gamma(9, 1 / b)
        log.setdefault((b, u), []).append((late, patients, wait))
        return {"late": Ratio(late, patients), NAME: wait}

    bounds = {"late": (0, 30), NAME: (0, math.inf)}
    problem = Problem.from_replications(
        day, (1, 8), Choices(["plain", RULE]), {"late": 0.09, NAME: 5}, bounds=bounds
    )
    return solve(problem, confidence=0.999, rng=7), log


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def drawn(panel):
    """By label, each point's b and mean."""
    return {bars.get_label(): dict(bars.lines[0].get_xydata().tolist()) for bars in panel.containers}


def test_the_table_has_every_run_that_the_model_made(study):
    result, log = study
    table = result.table()
    assert list(table) == ["b", "u", "measure", "runs", "mean", "low", "high"]
    assert len(table) == 2 * len(log)
    assert table["runs"].sum() == 2 * result.observations
    for row in table.itertuples():
        late, patients, wait = np.transpose(log[row.b, row.u])
        assert row.runs == len(late)
        assert row.mean == pytest.approx(
            late.sum() / patients.sum() if row.measure == "late" else wait.mean()
        )
        assert 0 <= row.low <= row.mean + 1e-12 <= row.high


def test_the_figure_shows_the_answer_and_each_limit_and_keeps_names_as_text(study):
    result, _ = study
    panels, rows = result.plot(), result.table().set_index(["b", "u", "measure"])
    for panel, (name, limit) in zip(panels, result.question["limit"].items(), strict=True):
        assert drawn(panel)["the answer"] == {3: rows.loc[3, RULE, name]["mean"]}
        assert 2 in drawn(panel)["best u tried, with 95% interval"]
        assert [line.get_ydata()[0] for line in panel.lines if line.get_label() == "limit"] == [limit]
    picture = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        panels[0].figure.savefig(picture, format="svg")
    assert NAME in ElementTree.fromstring(picture.getvalue()).itertext()


def test_a_figure_goes_on_the_axes_that_are_given(study):
    panels = Figure().subplots(1, 2)
    assert list(study[0].plot(panels)) == list(panels)
    assert not pyplot.get_fignums()
    with pytest.raises(ValueError, match="each of the 2 measures"):
        study[0].plot(panels[0])


def test_a_far_mean_does_not_flatten_the_rest():
    def scale(first):
        def simulate(u, b, n, rng):
            return rng.uniform(0, 2, n) * [first, 30, 5][b - 1]

        return solve(Problem(simulate, (1, 3), limit=15), rng=0).plot().get_yscale()

    assert (scale(60), scale(6000)) == ("linear", "symlog")


def test_the_json_is_strict_and_holds_enough_to_repeat_the_search(study):
    result, _ = study
    record = strict(result.to_json())
    assert (record["b"], record["u"], record["certified"], record["status"]) == (3, RULE, True, "certified")
    assert (record["seed"], record["version"]) == (7, fleetopt.__version__)
    assert record["question"]["limit"] == {"late": 0.09, NAME: 5}
    assert record["question"]["bounds"][NAME] == [0, None]
    assert record["evidence"] == result.table().to_dict("records")
    assert [finding["kind"] for finding in record["findings"]] == [each.kind for each in result.findings]


def test_the_seed_of_an_unseeded_search_repeats_it():
    problem = Problem(lambda u, b, n, rng: rng.random(n) < 1 / b, (1, 9), limit=0.3)
    first = solve(problem, budget=500)
    assert solve(problem, budget=500, rng=strict(first.to_json())["seed"]) == first


def test_the_display_keeps_users_text_as_text(study):
    result, _ = study
    page = ElementTree.fromstring(result._repr_html_())
    assert {part.tag for part in page.iter()} == {"div", "p", "table", "caption", "tr", "th", "td"}
    assert "mathjax_ignore" in page.get("class")
    assert page.find("p").text == result.message
    assert ["3", repr(RULE), NAME] in [[cell.text for cell in line][:3] for line in page.iter("tr")]


def bowl(u, b, n, rng):
    return rng.normal(5 / b + np.sum((u - 0.5) ** 2), 0.1, n)


ENDINGS = {
    "one run": (Problem(lambda u, b, n, rng: rng.random(n), (1, 9), limit=0.5), {"budget": 1}),
    "nobody": (Problem(lambda u, b, n, rng: Ratio(np.zeros(n), 0), (1, 9), limit=0.5), {"budget": 300}),
    "no run": (Problem(fleetopt.ar1_problem().simulate, (1, 9), (0, 1), 1, warm_up=50), {"budget": 5}),
    "none feasible": (Problem(bowl, (1, 2), (0, 1), 1), {"method": Certified(grid=3, first_u=lambda b: 0.5)}),
    "a vector": (Problem(bowl, (1, 9), [(0, 1)] * 2, 1.1), {"method": Certified(grid=3)}),
    "the paper's method": (Problem(bowl, (1, 9), (0, 1), 1.1), {"method": "golden/bayesian"}),
}


@pytest.mark.parametrize("name", ENDINGS)
def test_every_ending_can_be_written_up_and_pickled(name):
    problem, terms = ENDINGS[name]
    result = solve(problem, rng=0, **terms)
    assert pickle.loads(pickle.dumps(result)) == result
    assert len(result.table()) == len(strict(result.to_json())["evidence"]) == len(result.evidence)
    assert ElementTree.fromstring(result._repr_html_()).find("p").text == result.message
    panel = result.plot()
    panel.figure.canvas.draw()
    assert ("the answer" in drawn(panel)) == (result.certified and result.b is not None)
    assert all(tick == round(tick) for tick in panel.get_xticks()) or not result.evidence


def test_the_reference_lists_every_status_and_kind_of_finding():
    page = (ROOT / "book" / "reference" / "api.md").read_text()
    names = [*get_args(Status), *wording.SENTENCES, "exact", "rare", "deterministic"]
    assert [name for name in names if f'| `"{name}"` |' not in page] == []
