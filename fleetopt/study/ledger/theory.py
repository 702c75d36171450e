"""The paper's claims that need no fitted setting. Each is judged as it is meant, with any slip of the pen corrected."""

from fleetopt.models import paper
from fleetopt.study import paper_runs, published
from fleetopt.study.ledger.evidence import (
    DIFFERS,
    UNCHECKABLE,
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

SECOND_ORDER = 1.9  # a slope between two small values of α is not quite its limit
FIRST_ORDER = 0.75  # midway between a rate of γ and one of √γ
ABOUT = 1.5  # how far above α a rate may be and still be "about α"
VARIANCE_RESOLUTION = 0.1  # as a share of the variance
SLOPE_RESOLUTION = 0.05  # about a fifth of the slope that is estimated


def _authors_ghost(_: Found) -> Judgement:
    return (
        "the paper gives neither its rules nor a route, so we can test only a ghost of our own",
        UNCHECKABLE,
    )


def _plain_bisection(found: Found) -> Judgement:
    ratio = found("least plain error over alpha")
    return f"the chance of missing the exact answer is at least {ratio:.1f} α", holds(ratio >= 1)


def _backtracking(found: Found) -> Judgement:
    order = found("slope, backtracking, α′ = α/2")
    text = f"the exact chance, with α′ = α/2, has order {order:.2f}"
    if (other := "slope, backtracking, 101 answers") in found.findings:
        text += f". On 101 answers, which the lemma does not cover, it has order {found(other):.2f}"
    return text, holds(order > SECOND_ORDER)


def _limiting_path(found: Found) -> Judgement:
    """Any step size leaves some gap, so the printed path is judged against the one that we derive."""
    printed, ours = found["gap to the printed path"], found["gap to the true path"]
    return (
        f"the mean control is {shown(printed, '.5f')} from that path, "
        f"and {shown(ours, '.5f')} from the path that allows for the stopping test",
        positive(abs(ours.value) - abs(printed.value), printed.error + ours.error),
    )


def _drift(found: Found) -> Judgement:
    if "bias order on the example" not in found.findings and "smallest step" in found.findings:
        return "an order needs a clear bias at two step sizes", UNDECIDED
    order = found["bias order on the example"]
    return f"the bias has order {shown(order, '.2f')} on the paper's example", positive(
        order.value - FIRST_ORDER, order.error
    )


def _window(found: Found) -> Judgement:
    """The paper assumes long batches, so short ones are no test of it."""
    ratio = found["window variance, long batches"]
    return (
        f"on a correlated chain with long batches, the ratio of the two is {shown(ratio, '.2f')}",
        equal(ratio.value - 1, ratio.error, VARIANCE_RESOLUTION),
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
            f". The whole test rejects the answer in {1 - right.value:.1%} of its runs, "
            f"and that infeasible b in {1 - wrong:.1%}"
        )
    return text, DIFFERS if DIFFERS in parts else together(parts)


def _sampling_rule(found: Found) -> Judgement:
    printed, ours = found("variance by the smallest rule"), found("variance by the largest rule")
    return (
        f"in our example it leaves a variance of {ours:.3f}, and the arg min {printed:.3f}",
        holds(ours < printed),
    )


def _derivative(found: Found) -> Judgement:
    ours, exact = found["pathwise slope"], found("exact slope")
    return (
        f"its mean is {shown(ours, '.3f')}, where the slope is {exact:.3f}",
        equal(ours.value - exact, ours.error, SLOPE_RESOLUTION),
    )


def _solution(found: Found) -> Judgement:
    """From the closed form at the paper's limit, whatever limit the chapters were given."""
    low, high = paper_runs.feasible_controls()
    return (
        f"the answer is b = {paper.answer()}, and it is feasible for u from {low:.3f} to {high:.3f}",
        holds(paper.answer() == published.ANSWER and low <= published.CONTROL <= high),
    )


_UNPUBLISHED = "the authors' model be run"
# fmt: off
THEORY = (
    Claim("Abstract", "The ghost model is exact for Poisson arrivals", "bus_model", _authors_ghost, _UNPUBLISHED),
    Claim("§1", "The ghost model speeds the simulation up greatly", "speed", _authors_ghost, _UNPUBLISHED),
    Claim("§3.1", "Plain bisection errs with probability α or more", "lemma1", _plain_bisection,
          "it is at least α"),
    Claim("Lemma 1", "With backtracking, on a power of two of answers, the chance of an error (printed as the PCS) "
          "is O(α²)", "lemma1", _backtracking, f"the order is above {SECOND_ORDER}"),
    Claim("§3.2", "The control follows the differential equation after (5), with its sign corrected", "lemma2",
          _limiting_path, "no other path is nearer"),
    Claim("Lemma 2", "A moving u biases the window variance by O(γ), along the corrected path", "lemma2", _drift,
          f"the order is above {FIRST_ORDER}"),
    Claim("Lemma 2", "Apart from that bias, the window variance has the variance of a batch mean as its mean", "lemma2",
          _window, f"the ratio equals 1, to a resolution of {VARIANCE_RESOLUTION}"),
    Claim("§3.2", "Gradient search rejects a feasible b with probability about α at most", "explained",
          _rejection,
          f"both chances of a wrong rejection are under {ABOUT} α, "
          "and that a look rejects the infeasible b more often"),
    Claim("§3.2", "Sampling at the arg max (printed as the arg min) best lowers the variance of a difference",
          "estimators", _sampling_rule, "it leaves less variance than the arg min"),
    Claim("§4", "The derivative (printed with the opposite sign) is unbiased", "inner", _derivative,
          f"its mean equals the slope, to a resolution of {SLOPE_RESOLUTION}"),
    Claim("§4", f"The solution is near u = {published.CONTROL} and b = {published.ANSWER}", "problem", _solution,
          "the exact formula gives that b as the answer, and that u as feasible"),
)
# fmt: on
