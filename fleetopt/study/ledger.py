"""The paper's checkable claims, each judged from the findings of the chapters."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fleetopt.experiments.summary import Estimate
from fleetopt.study import published
from fleetopt.study.findings import Findings

REPRODUCED, DIFFERS, UNCHECKABLE, NOT_RUN = "reproduced", "differs", "cannot be checked", "chapter not run"
INNER, OUTER = ("golden", "gradient"), ("bayesian", "bisection")


class Found:
    """Findings by name: ``found(name)`` is the value, and ``found[name]`` the whole estimate."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    def __call__(self, name: str) -> float:
        return float(self.findings[name]["value"])

    def __getitem__(self, name: str) -> Estimate:
        return Estimate(*(self.findings[name][field] for field in Estimate._fields))


Judgement = tuple[str, bool | None]  # our value, and whether the claim holds; None if that cannot be told


class Claim(NamedTuple):
    where: str
    text: str
    chapter: str
    judge: Callable[[Found], Judgement]


def _table_entry(method: str, key: str, found: Found) -> Judgement:
    ours, theirs = found[f"{method} {key}"], published.TABLE_1[method][key]
    error = ours.error * math.sqrt(1 + ours.trials / published.TABLE_1_TRIALS)
    return f"{ours:.3f}", abs(ours.value - theirs) <= 3 * error


def _lower(key: str, pairs: list[tuple[str, str]], found: Found) -> Judgement:
    """The claim that in each pair of methods, the first has the lower value."""
    values = [(found(f"{first} {key}"), found(f"{second} {key}")) for first, second in pairs]
    return "; ".join(f"{a:.3g} against {b:.3g}" for a, b in values), all(a < b for a, b in values)


def _similar(found: Found) -> Judgement:
    golden, gradient = (found(f"{inner}/bayesian PCS") for inner in INNER)
    return f"PCS {golden:.2f} against {gradient:.2f}; we take similar to mean within 0.1", abs(
        golden - gradient
    ) < 0.1


def _control(found: Found) -> Judgement:
    low, high = found("lowest feasible control"), found("highest feasible control")
    text = f"feasible from {low:.3f} to {high:.3f}; the minimiser is {found('best control'):.3f}"
    return text, low <= published.CONTROL <= high


def _printed_derivative(found: Found) -> Judgement:
    ours, exact = found["pathwise slope"], found("exact slope")
    return f"it gives {-ours.value:+.3f} where the slope is {exact:+.3f}", abs(
        -ours.value - exact
    ) < 4 * ours.error


def _slope(variant: str, found: Found) -> Judgement:
    return f"order {found(f'slope, {variant}'):.2f} in α", found(f"slope, {variant}") > 1.9


def _rejection(found: Found) -> Judgement:
    passed, alpha = found["gradient, lower passes the answer"], found("inner alpha")
    return f"{1 - passed.value:.3f} at the answer, with α = {alpha:g}", 1 - passed.high <= alpha


def _window(found: Found) -> Judgement:
    ratio = found["window variance, short batches"]
    return f"{ratio:.3f} of it, with short batches and no drift", abs(ratio.value - 1) < 4 * ratio.error


def _sampling_rule(found: Found) -> Judgement:
    printed, ours = found("variance by the smallest rule"), found("variance by the largest rule")
    return f"it leaves {printed:.3f}; the arg max leaves {ours:.3f}", printed <= ours


def _ghost_is_exact(found: Found) -> Judgement:
    worst = found("worst difference from SimPy")
    return f"for our ghost, the largest difference from SimPy is {worst:.1f} standard errors", worst < 4.5


def _ghost_is_fast(found: Found) -> Judgement:
    usual, crowded = found("ghost over compiled"), found("ghost over compiled, crowded")
    return f"{usual:.1f} times a compiled passenger loop; {crowded:.0f} times at high demand", crowded > 2


BY_OUTER = [(f"{inner}/bayesian", f"{inner}/bisection") for inner in INNER]
BY_INNER = [(f"gradient/{outer}", f"golden/{outer}") for outer in OUTER]

# fmt: off
CLAIMS = (
    Claim("§1", "The ghost model is exact for Poisson arrivals", "bus_model", _ghost_is_exact),
    Claim("§1", "The ghost model is much faster", "speed", _ghost_is_fast),
    Claim("§1", "The method suits the airport's fleet", "bus_study",
          lambda f: ("the paper gives no route or bus result; we study two other routes", None)),
    Claim("§2", "G is convex in u, as assumption (B) asks", "problem",
          lambda f: (f"on the example, G″ falls to {f('least curvature'):+.2f}", f("least curvature") > 0)),
    Claim("§2", "G decreases in b, as assumption (C) asks", "problem",
          lambda f: (f"on the example, {f('rise per unit of b'):+.2f} a unit", f("rise per unit of b") < 0)),
    Claim("§3.1", "Plain bisection errs with probability α or more", "lemma1",
          lambda f: (f"at least {f('least plain error over alpha'):.1f} α", f("least plain error over alpha") >= 1)),
    Claim("Lemma 1", "Backtracking gives order α², read as the error, with α′ = α/2", "lemma1",
          partial(_slope, "backtracking, α′ = α/2")),
    Claim("Lemma 1", "The same, with α′ held fixed", "lemma1", partial(_slope, "fixed α′")),
    Claim("Lemma 1", "The same, for the variant that is run, if π is uniform", "lemma1", partial(_slope, "uniform π")),
    Claim("Lemma 2", "Drift biases the window variance by O(γ)", "lemma2",
          lambda f: (f"order {f('drift order'):.2f} in γ", f("drift order") > 0.7)),
    Claim("Lemma 2", "Apart from that, its mean is the variance of a batch mean", "lemma2", _window),
    Claim("§3.2", "The gradient test rejects a feasible b with probability about α at most", "inner", _rejection),
    Claim("§3.2", "The arg min rule minimises the variance of the difference", "estimators", _sampling_rule),
    Claim("§4", "The printed derivative is unbiased", "inner", _printed_derivative),
    Claim("§4", f"The answer is b = {published.ANSWER}", "problem",
          lambda f: (f"{f('answer'):.0f}", f("answer") == published.ANSWER)),
    Claim("§4", f"There is a solution near u = {published.CONTROL}", "problem", _control),
    *(
        Claim("Table 1", f"{method} has {key} {row[key]:.3f}", "table1", partial(_table_entry, method, key))
        for method, row in published.TABLE_1.items()
        for key in ("MSE", "PCS")
    ),
    Claim("Table 1", "The CPU column", "table1", lambda f: ("no unit or machine is given", None)),
    Claim("§4", "Bayesian search has a lower MSE than bisection", "table1", partial(_lower, "MSE", BY_OUTER)),
    Claim("§4", "Bisection takes less CPU than Bayesian search", "table1",
          partial(_lower, "CPU", [pair[::-1] for pair in BY_OUTER])),
    Claim("§4", "Gradient search has a lower MSE than golden, under either outer search", "table1",
          partial(_lower, "MSE", BY_INNER)),
    Claim("§4", "Under Bayesian search, golden and gradient do similarly", "table1", _similar),
    Claim("§4", "Gradient search spends a smaller share of its time outside the simulator than golden", "table1",
          partial(_lower, "other share", BY_INNER)),
    Claim("§4", f"Bayesian search can test one b over {published.REVISITS} times", "table1",
          lambda f: (f"at most {f('most revisits'):.0f}", f("most revisits") > published.REVISITS)),
)
# fmt: on


def verdicts(findings: Findings) -> list[tuple[Claim, str, str]]:
    """Each claim, with our value and the verdict."""
    rows = []
    for claim in CLAIMS:
        try:
            value, holds = claim.judge(Found(findings))
        except KeyError:
            rows.append((claim, "", NOT_RUN))
        else:
            rows.append((claim, value, UNCHECKABLE if holds is None else REPRODUCED if holds else DIFFERS))
    return rows
