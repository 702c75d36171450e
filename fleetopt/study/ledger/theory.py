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
    text = f"the two are at worst {worst:.1f} standard errors apart, where chance allows {allowed:.1f}"
    return text, holds(worst < allowed)


def _ghost_is_fast(found: Found) -> Judgement:
    usual, crowded = found("ghost over compiled"), found("ghost over compiled, crowded")
    text = (
        f"our ghost is {usual:.1f} times as fast as our best simulation of single passengers at usual demand, "
        f"and {crowded:.0f} times as fast in crowds"
    )
    if "ghost over SimPy" in found.findings:
        text += f". It is {found('ghost over SimPy'):,.0f} times as fast as SimPy"
    return text, together(holds(ratio > SPEED_UP) for ratio in (usual, crowded))


def _plain_bisection(found: Found) -> Judgement:
    ratio = found("least plain error over alpha")
    return f"the chance of missing the exact answer is at least {ratio:.1f} α", holds(ratio >= 1)


def _backtracking(found: Found) -> Judgement:
    order = found("slope, backtracking, α′ = α/2")
    return f"the exact chance of an error, with α′ = α/2, has order {order:.2f}", holds(order > SECOND_ORDER)


def _drift(found: Found) -> Judgement:
    if "bias order on the example" not in found.findings and "smallest step" in found.findings:
        return "an order needs a clear bias at two step sizes", UNDECIDED
    order = found["bias order on the example"]
    return f"the bias has order {shown(order, '.2f')} on the paper's example", positive(
        order.value - FIRST_ORDER, order.error
    )


def _window(found: Found) -> Judgement:
    long, short = (found[f"window variance, {size} batches"] for size in ("long", "short"))
    return (
        f"on a correlated chain, the ratio of the two is {shown(long, '.2f')} with long batches, "
        f"and {shown(short, '.2f')} with short ones",
        together(equal(each.value - 1, each.error, VARIANCE_RESOLUTION) for each in (long, short)),
    )


def _rejection(found: Found) -> Judgement:
    """A test that passes everything has no false rejections either, so it must also show some power."""
    edge, beyond = found["(5) rejects on the limit"], found["(5) rejects two past the answer"]
    alpha = found("(5) alpha")
    parts = [positive(ABOUT * alpha - edge.value, edge.error), lower(edge, beyond)]
    text = (
        f"with α = {alpha:g}, one look rejects a point on the limit with probability {shown(edge, '.3f')}, "
        f"and an infeasible b, two past the answer, with {shown(beyond, '.3f')}"
    )
    if "(5) passes the answer" in found.findings:
        right, wrong = found["(5) passes the answer"], found("(5) passes two past the answer")
        parts.append(positive(ABOUT * alpha - (1 - right.value), right.error))
        text += (
            f". The whole test rejects the answer in {1 - right.value:.1%} of its runs. "
            f"It rejects the infeasible b in {1 - wrong:.1%}, on which the paper makes no claim"
        )
    return text, DIFFERS if DIFFERS in parts else together(parts)


def _sampling_rule(found: Found) -> Judgement:
    printed, ours = found("variance by the smallest rule"), found("variance by the largest rule")
    return (
        f"in our example it leaves a variance of {printed:.3f}, and the arg max, which is meant, leaves {ours:.3f}",
        holds(printed <= ours),
    )


def _printed_derivative(found: Found) -> Judgement:
    ours, exact = found["pathwise slope"], found("exact slope")
    return (
        f"its mean is {-ours.value:+.3f} ± {ours.error:.3f} where the slope is {exact:+.3f}, so only the sign differs",
        equal(-ours.value - exact, ours.error, SLOPE_RESOLUTION),
    )


def _solution(found: Found) -> Judgement:
    """From the closed form at the paper's limit, whatever limit the chapters were given."""
    low, high = paper_runs.feasible_controls()
    return (
        f"the answer is b = {paper.answer()}, and it is feasible for u from {low:.3f} to {high:.3f}",
        holds(paper.answer() == published.ANSWER and low <= published.CONTROL <= high),
    )


# fmt: off
THEORY = (
    Claim("Abstract", "The ghost model is exact for Poisson arrivals", "bus_model", _ghost_is_exact,
          "no difference between our ghost and SimPy is beyond chance"),
    Claim("§1", "The ghost model speeds the simulation up greatly", "speed", _ghost_is_fast,
          f"our ghost is over {SPEED_UP} times as fast, at either demand"),
    Claim("§3.1", "Plain bisection errs with probability α or more", "lemma1", _plain_bisection,
          "it is at least α"),
    Claim("Lemma 1", "With backtracking, the chance of an error (printed as the PCS) is O(α²)", "lemma1",
          _backtracking, f"the order is above {SECOND_ORDER}"),
    Claim("Lemma 2", "A moving u biases the window variance by O(γ)", "lemma2", _drift,
          f"the order is above {FIRST_ORDER}"),
    Claim("Lemma 2", "Apart from that bias, the window variance has the variance of a batch mean as its mean", "lemma2",
          _window, f"the ratio equals 1, to a resolution of {VARIANCE_RESOLUTION}"),
    Claim("§3.2", "Gradient search rejects a feasible b with probability about α at most", "explained",
          _rejection,
          f"both chances of a wrong rejection are under {ABOUT} α, "
          "and that a look rejects the infeasible b more often"),
    Claim("§3.2", "Sampling next at the arg min minimises the variance of the difference of two points", "estimators",
          _sampling_rule, "it leaves no more variance than the arg max"),
    Claim("§4", "The printed derivative is unbiased", "inner", _printed_derivative,
          f"its mean equals the slope, to a resolution of {SLOPE_RESOLUTION}"),
    Claim("§4", f"The solution is near u = {published.CONTROL} and b = {published.ANSWER}", "problem", _solution,
          "the exact formula gives that b as the answer, and that u as feasible"),
)
# fmt: on
