"""Claims, verdicts, and the comparisons that lead from one to the other. Each allows for sampling error."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fleetopt.experiments.summary import Estimate
from fleetopt.study.findings import Findings

REPRODUCED, IN_PART, DIFFERS = "reproduced", "holds in part", "differs"
UNDECIDED, UNCHECKABLE, NOT_RUN = "needs more trials", "cannot be checked", "chapter not run"
ERRORS = 3  # standard errors: over some thirty comparisons, chance alone then misleads about one build in ten


class Found:
    """Findings by name: ``found(name)`` is the value, and ``found[name]`` the whole estimate."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    def __call__(self, name: str) -> float:
        return float(self.findings[name]["value"])

    def __getitem__(self, name: str) -> Estimate:
        """A finding that is a bare number counts as exact."""
        value, fields = self(name), self.findings[name]
        if "error" not in fields:
            return Estimate(value, value, value, error=0.0, trials=1)
        return Estimate(*(fields[key] for key in Estimate._fields))


Judgement = tuple[str, str]  # our value, and the verdict


class Claim(NamedTuple):
    """A statement of the paper, the chapter with the evidence, and how it is judged."""

    where: str
    text: str
    chapter: str
    judge: Callable[[Found], Judgement]
    test: str = ""  # what must hold, with its threshold


def holds(condition: bool) -> str:
    """The verdict on a matter that has no sampling error."""
    return REPRODUCED if condition else DIFFERS


def positive(value: float, error: float) -> str:
    """The verdict on the claim that an estimated quantity is above zero."""
    return UNDECIDED if error and abs(value) <= ERRORS * error else holds(value > 0)


def lower(first: Estimate, second: Estimate) -> str:
    """The verdict on the claim that the first value is under the second."""
    return positive(second.value - first.value, math.hypot(first.error, second.error))


def equal(difference: float, error: float, resolution: float) -> str:
    """Agreement counts only if a difference as large as `resolution` would have shown."""
    if abs(difference) > ERRORS * error:
        return DIFFERS
    return REPRODUCED if ERRORS * error <= resolution else UNDECIDED


def together(parts: Iterable[str]) -> str:
    """The verdict on a claim with several parts."""
    given = set(parts)
    if {REPRODUCED, DIFFERS} <= given:
        return IN_PART
    return UNDECIDED if UNDECIDED in given else given.pop()


def shown(estimate: Estimate, spec: str) -> str:
    """A value and its standard error."""
    return f"{estimate.value:{spec}}" + (f" ± {estimate.error:{spec}}" if estimate.trials > 1 else "")
