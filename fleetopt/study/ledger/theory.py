"""The paper's claims outside its experiment, and its statements about the example."""

from scipy import stats

from fleetopt.models import paper
from fleetopt.study import paper_runs, published
from fleetopt.study.ledger.evidence import (
    DIFFERS,
    ERRORS,
    UNDECIDED,
    Claim,
    Found,
    Judgement,
    equal,
    holds,
    lower,
    positive,
    shown,
    together,
)

SIMPY_DEGREES = 19  # of freedom, in each standard error of the comparison with SimPy
SPEED_UP = 2  # the least ratio that we would call a speed-up, and well beyond the noise of a timing
SECOND_ORDER = 1.9  # a slope between two small values of α is not quite its limit
FIRST_ORDER = 0.75  # midway between a rate of γ and one of √γ
ABOUT = 1.5  # how far above α a rate may be and still be "about α"
VARIANCE_RESOLUTION = 0.1  # as a share of the variance
SLOPE_RESOLUTION = 0.05  # about a fifth of the slope that is estimated


def _ghost_is_exact(found: Found) -> Judgement:
    """The largest of many differences needs a wider threshold than one does, here Bonferroni's."""
    worst, counted = found("worst difference from SimPy"), "differences from SimPy"
    count = found(counted) if counted in found.findings else 1
    allowed = stats.t.isf(stats.norm.sf(ERRORS) / count, SIMPY_DEGREES)
    return f"at worst {worst:.1f} standard errors apart, where chance allows {allowed:.1f}", holds(
        worst < allowed
    )


def _ghost_is_fast(found: Found) -> Judgement:
    usual, crowded = found("ghost over compiled"), found("ghost over compiled, crowded")
    text = f"against our best passenger loop, {usual:.1f} times at usual demand and {crowded:.0f} times in crowds"
    if "ghost over SimPy" in found.findings:
        text += f"; against SimPy, {found('ghost over SimPy'):,.0f} times"
    return text, together(holds(ratio > SPEED_UP) for ratio in (usual, crowded))


def _plain_bisection(found: Found) -> Judgement:
    ratio = found("least plain error over alpha")
    return f"at least {ratio:.1f} α", holds(ratio >= 1)


def _backtracking(found: Found) -> Judgement:
    order = found("slope, backtracking, α′ = α/2")
    return f"order {order:.2f}", holds(order > SECOND_ORDER)


def _drift(found: Found) -> Judgement:
    if "bias order on the example" not in found.findings and "smallest step" in found.findings:
        return "an order needs a clear bias at two step sizes", UNDECIDED
    order = found["bias order on the example"]
    return f"order {shown(order, '.2f')} on the paper's example", positive(
        order.value - FIRST_ORDER, order.error
    )


def _window(found: Found) -> Judgement:
    long, short = (found[f"window variance, {size} batches"] for size in ("long", "short"))
    return (
        f"{shown(long, '.2f')} of it on a correlated chain with long batches, {shown(short, '.2f')} with short",
        together(equal(each.value - 1, each.error, VARIANCE_RESOLUTION) for each in (long, short)),
    )


def _rejection(found: Found) -> Judgement:
    """A test that passes everything has no false rejections either, so it must also show some power."""
    edge, beyond = found["(5) rejects on the limit"], found["(5) rejects two past the answer"]
    alpha = found("(5) alpha")
    small, powerful = positive(ABOUT * alpha - edge.value, edge.error), lower(edge, beyond)
    return (
        f"{shown(edge, '.3f')} on the limit, with α = {alpha:g}; {shown(beyond, '.3f')} two past the answer",
        DIFFERS if DIFFERS in (small, powerful) else together([small, powerful]),
    )


def _sampling_rule(found: Found) -> Judgement:
    printed, ours = found("variance by the smallest rule"), found("variance by the largest rule")
    return f"it leaves {printed:.3f}, and the arg max {ours:.3f}", holds(printed <= ours)


def _printed_derivative(found: Found) -> Judgement:
    ours, exact = found["pathwise slope"], found("exact slope")
    return (
        f"{-ours.value:+.3f} ± {ours.error:.3f} where the slope is {exact:+.3f}: only the sign is wrong",
        equal(-ours.value - exact, ours.error, SLOPE_RESOLUTION),
    )


def _solution(found: Found) -> Judgement:
    """From the closed form at the paper's limit, whatever limit the chapters were given."""
    low, high = paper_runs.feasible_controls()
    return (
        f"b = {paper.answer()}, feasible for u from {low:.3f} to {high:.3f}",
        holds(paper.answer() == published.ANSWER and low <= published.CONTROL <= high),
    )


# fmt: off
THEORY = (
    Claim("Abstract", "The ghost model is exact for Poisson arrivals", "bus_model", _ghost_is_exact,
          "no difference between our ghost and a passenger model is beyond chance"),
    Claim("§1", "The ghost model speeds the simulation up greatly", "speed", _ghost_is_fast,
          f"our ghost is over {SPEED_UP} times as fast, at either demand"),
    Claim("§3.1", "Plain bisection errs with probability α or more", "lemma1", _plain_bisection,
          "the exact error is at least α"),
    Claim("Lemma 1", "With backtracking the error is of order α² (printed as the PCS)", "lemma1", _backtracking,
          f"the exact error, with α′ = α/2, has order above {SECOND_ORDER}"),
    Claim("Lemma 2", "A moving u biases the window variance by O(γ)", "lemma2", _drift,
          f"the bias has order above {FIRST_ORDER} in γ"),
    Claim("Lemma 2", "Apart from that, its mean is the variance of a batch mean", "lemma2", _window,
          f"the ratio equals 1, to a resolution of {VARIANCE_RESOLUTION}"),
    Claim("§3.2", "The test in (5) rejects a feasible point with probability about α at most", "explained",
          _rejection, f"it rejects under {ABOUT} α on the limit, and more often at an infeasible b"),
    Claim("§3.2", "The arg min rule minimises the variance of the difference", "estimators", _sampling_rule,
          "it leaves no more variance than the arg max"),
    Claim("§4", "The printed derivative is unbiased", "inner", _printed_derivative,
          f"its mean equals the slope, to a resolution of {SLOPE_RESOLUTION}"),
    Claim("§4", f"The solution is near u = {published.CONTROL} and b = {published.ANSWER}", "problem", _solution,
          "by the closed form, that b is the answer and that u is feasible"),
)
# fmt: on
