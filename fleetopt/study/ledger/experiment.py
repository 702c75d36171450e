"""The paper's Table 1 and what its text draws from it, judged under the rules as run."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from fleetopt.experiments.summary import Estimate
from fleetopt.models import paper
from fleetopt.study import paper_runs, published
from fleetopt.study.ledger.evidence import (
    DIFFERS,
    ERRORS,
    REPRODUCED,
    UNCHECKABLE,
    UNDECIDED,
    Claim,
    Found,
    Judgement,
    equal,
    lower,
    positive,
    shown,
    together,
)

PCS_RESOLUTION, MSE_RESOLUTION = 0.05, 0.25  # the second is a share of the published MSE
SIMILAR_PCS, SIMILAR_MSE = 0.1, 1.5  # a difference and a ratio; the published rows have 0.03 and 1.1
CHEAPER = 0.5  # the share of a first test's cost under which a repeat is "much cheaper"

Pairs = dict[str, tuple[str, str]]  # two methods, under the name of the search that they share
BAYESIAN_FIRST = {
    "golden search": ("golden/bayesian", "golden/bisection"),
    "gradient search": ("gradient/bayesian", "gradient/bisection"),
}
BISECTION_FIRST = {shared: pair[::-1] for shared, pair in BAYESIAN_FIRST.items()}
GRADIENT_FIRST = {
    "Bayesian search": ("gradient/bayesian", "golden/bayesian"),
    "bisection": ("gradient/bisection", "golden/bisection"),
}
MEASURES = {  # how a comparison of each is introduced, and its format
    "MSE": ("the MSE is", ".2f"),
    "PCS": ("The PCS is", ".3f"),  # which follows the MSE
    "milliseconds": ("in milliseconds, a trial takes", ".1f"),
    "other share": ("in our code, that share of the time is", ".3f"),
}
BY_CPU = sorted(published.TABLE_1, key=lambda name: published.TABLE_1[name]["CPU"])


def _as_run(found: Found, method: str, key: str) -> Estimate:
    """The findings written into a ledger of version 0.1 hold one reading only, and it is judged on that."""
    name = f"{method} {key}"
    return found[f"as run: {name}" if f"as run: {name}" in found.findings else name]


def _with_bayesian(found: Found, key: str) -> list[Estimate]:
    """A finding of golden and of gradient search, each under Bayesian search."""
    return [_as_run(found, name, key) for name in ("golden/bayesian", "gradient/bayesian")]


def _entry(method: str, key: str, found: Found) -> Judgement:
    ours, theirs = _as_run(found, method, key), published.TABLE_1[method][key]
    error = paper_runs.error_of_difference(method, key, ours)
    resolution = PCS_RESOLUTION if key == "PCS" else MSE_RESOLUTION * theirs
    if not error:  # a few trials that all missed alike say nothing of their spread
        return shown(ours, ".3f"), UNDECIDED
    text = f"{shown(ours, '.3f')}, which is {abs(ours.value - theirs) / error:.1f} standard errors away"
    return text, equal(ours.value - theirs, error, resolution)


def _ahead(pairs: Pairs, keys: Sequence[str], found: Found) -> Judgement:
    """The claim that in each pair of methods, the first has the higher PCS, and the lower value of anything else."""
    sentences, parts = [], []
    for key in keys:
        opening, spec = MEASURES[key]
        texts = []
        for shared, names in pairs.items():
            first, second = (_as_run(found, name, key) for name in names)
            texts.append(f"{shown(first, spec)} against {shown(second, spec)} with {shared}")
            parts.append(lower(second, first) if key == "PCS" else lower(first, second))
        sentences.append(f"{opening} {', and '.join(texts)}")
    return ". ".join(sentences), together(parts)


def _cost_order(found: Found) -> Judgement:
    costs = [_as_run(found, name, "observations") for name in BY_CPU]
    text = "; ".join(shown(each, ",.0f") for each in costs)
    return f"the mean numbers of observations are {text}", together(lower(*pair) for pair in pairwise(costs))


def _similar(found: Found) -> Judgement:
    pcs, mse = (_with_bayesian(found, key) for key in ("PCS", "MSE"))
    (least, most), (small, large) = sorted(pcs), sorted(mse)
    parts = [
        positive(SIMILAR_PCS - (most.value - least.value), math.hypot(least.error, most.error)),
        positive(SIMILAR_MSE * small.value - large.value, math.hypot(SIMILAR_MSE * small.error, large.error)),
    ]
    shares, squares = (" against ".join(shown(each, ".3f") for each in pair) for pair in (pcs, mse))
    return f"the PCS is {shares}, and the MSE is {squares}", together(parts)


def _reuse(found: Found) -> Judgement:
    golden, gradient = _with_bayesian(found, "repeat cost")
    return (
        f"a repeated test costs {shown(golden, '.2f')} of a first test, "
        f"against {shown(gradient, '.2f')} for gradient search",
        positive(CHEAPER - golden.value, golden.error),
    )


def _revisits(found: Found) -> Judgement:
    """The paper does not say at which settings, so the script's smallest p counts as well as the fitted ones.

    "We never saw it" speaks against "it happens in some trials" only after as many trials as the paper's.
    """
    fitted = _with_bayesian(found, "many visits")
    doubtful = _as_run(found, "golden/bayesian, p = 0.6", "many visits")
    seen = any(each.value for each in (*fitted, doubtful))
    return (
        f"it does so in {doubtful.value:.1%} of the trials of golden/bayesian with p = 0.6, "
        f"and in {max(each.value for each in fitted):.1%} at the fitted settings",
        REPRODUCED if seen else UNDECIDED if doubtful.trials < published.TABLE_1_TRIALS else DIFFERS,
    )


def _claim(where: str, text: str, judge: Callable[[Found], Judgement], test: str) -> Claim:
    def at_the_papers_limit(found: Found) -> Judgement:
        if (limit := found.findings.get("table1 limit", {}).get("value", paper.LIMIT)) != paper.LIMIT:
            return f"this build moved the limit to {limit:g}", UNCHECKABLE
        return judge(found)

    return Claim(where, text, "table1", at_the_papers_limit, test)


ENTRIES = tuple(
    _claim(
        "Table 1",
        f"{method} has {key} {row[key]:.3f}",
        partial(_entry, method, key),
        f"it is within {ERRORS} standard errors",
    )
    for method, row in published.TABLE_1.items()
    for key in ("MSE", "PCS")
)
# fmt: off
COMPARISONS = (
    _claim("Table 1", f"In CPU time the order is {', '.join(BY_CPU)}", _cost_order,
           "they rise in that order, as the published times have no unit"),
    _claim("§4", "Bisection takes less CPU than Bayesian search, with either inner search",
           partial(_ahead, BISECTION_FIRST, ["milliseconds"]), "the time is lower in both cases"),
    _claim("§4", "Bayesian search performs better than bisection",
           partial(_ahead, BAYESIAN_FIRST, ["MSE", "PCS"]), "the MSE is lower and the PCS higher in both cases"),
    _claim("§4", "Gradient search outperforms golden, with either outer search",
           partial(_ahead, GRADIENT_FIRST, ["MSE", "PCS"]), "the MSE is lower and the PCS higher in both cases"),
    _claim("§4", "With Bayesian search, golden and gradient have similar MSE and PCS", _similar,
           f"the PCS is within {SIMILAR_PCS}, and the MSE within a factor of {SIMILAR_MSE}"),
    _claim("§4", "Golden search returns to a b far more cheaply, as it reuses samples", _reuse,
           f"it costs under {CHEAPER} of a first test"),
    _claim("§4", f"In some trials Bayesian search revisits one b over {published.REVISITS} times", _revisits,
           "it happens at some setting of the script"),
    _claim("§4", "Gradient search spends less of its time outside the simulator than golden search",
           partial(_ahead, GRADIENT_FIRST, ["other share"]), "the share is smaller in both cases"),
)
# fmt: on
