"""Stopped target tracking: equation (5), descending, and projected on the box."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetopt import checks, verdicts
from fleetopt.estimators import MovingWindow
from fleetopt.inner import InnerSearch, estimate, limit_and_box
from fleetopt.problem import Control
from fleetopt.result import Estimate
from fleetopt.sampling import Run, Sampler

FIRST_MOVE = 0.15  # of the box's diagonal, when the step size is left to the search


@dataclass(frozen=True, kw_only=True)
class Gradient(InnerSearch):
    """Settings of the gradient search, for a scalar or array u.

    The slope comes from the problem's `gradient` if it has one, and otherwise from central differences
    (scalar u) or simultaneous perturbation (array u), with common random numbers. The two sides of
    a difference are independent for `Problem.from_replications`, which never repeats a seed. Without a
    control no slope is drawn, and each step is one more look at the same point. For a `Ratio`, the
    problem's `gradient` must be that of numerator - limit * denominator.

    Parameters
    ----------
    batch_size : int
        N, the observations in one batch; the slope takes one more batch, or two by differences.
    window : int
        W, the batch means in the variance estimate. Nothing passes until the window is full.
    max_steps : int
        The rule for giving up: b is rejected after this many steps without a pass.
    step : float, optional
        A constant γ. By default γ suits the problem's scale: it is 15% of the box's diagonal, divided
        by the root of the summed squares of all directions at this b so far.
    floor : float
        The factor (G - c) is kept above this share of its first size. Without it, u would creep up
        to the edge of the feasible set, which the upper rule needs it to cross.
    perturbation : float
        The half-width of a finite difference, as a share of each coordinate's range.
    accept : {"upper", "lower"}
        Which confidence bound must be at or under the limit for b to pass.
    """

    batch_size: int = 1000
    window: int = 10
    max_steps: int = 30
    step: float | None = None
    floor: float = 0.25
    perturbation: float = 0.05
    accept: verdicts.Rule = "upper"

    def __post_init__(self) -> None:
        checks.one_of("acceptance rule", self.accept, verdicts.RULES)
        checks.real("floor", self.floor, 0)
        checks.between("perturbation", self.perturbation, 0, 1)
        if self.step is not None:
            checks.between("step", self.step, 0)
        window = checks.whole("window", self.window, 2)
        checks.store(
            self,
            batch_size=checks.whole("batch_size", self.batch_size, 1, 10**8),
            window=window,
            max_steps=checks.whole("max_steps", self.max_steps, window),
        )

    def _at(self, sampler: Sampler, b: int) -> "GradientSearch":
        return GradientSearch(self, sampler, b)


class GradientSearch:
    """The search at one b. It starts mid-box; a later test goes on from where the last one stopped."""

    def __init__(self, settings: Gradient, sampler: Sampler, b: int) -> None:
        self.settings, self.sampler = settings, sampler
        self.limit, box = limit_and_box(sampler.problem, "gradient search", scalar=False)
        low, high = np.array(box).T
        self.scalar = np.ndim(low) == 0
        self.low: Any = float(low) if self.scalar else low
        self.high: Any = float(high) if self.scalar else high
        self.diagonal = float(np.linalg.norm(high - low))
        self.u: Any = (self.low + self.high) / 2
        self.window = MovingWindow(settings.window)
        self.run = Run(sampler, b)
        self.slope_runs = (
            [Run(sampler, b), Run(sampler, b)]
            if sampler.problem.gradient is None
            else [Run(sampler, b, gradient=True)]
        )
        self.least_excess = 0.0
        self.squared_directions = 0.0

    def test(self, alpha: float) -> Control | None:
        """Return a u that passes as feasible, or None to reject b."""
        q, limit, window = verdicts.quantile(alpha), self.limit, self.window
        for _ in range(self.settings.max_steps):
            mean = self.observe()
            if window.full and verdicts.accepts(
                mean, q * math.sqrt(window.variance), limit, self.settings.accept
            ):
                return self.u  # type: ignore[no-any-return]
            if self.sampler.problem.control is not None:
                self.move(mean - limit)
        return None

    def evidence(self) -> list[Estimate]:
        """One row, at the last u, from the batches in the window. The earlier ones were on the way there."""
        if not (count := len(means := self.window.values)):
            return []
        error = math.sqrt(self.window.variance / count)
        return [estimate(self.run, self.u, count * self.settings.batch_size, sum(means) / count, error)]

    def observe(self) -> float:
        """Draw one batch at the current u."""
        mean: float = self.run.draw(self.u, self.settings.batch_size)[1]
        self.window.add(mean)
        return mean

    def move(self, excess: float) -> None:
        """Take one step of (5), given the last batch mean's excess over the limit."""
        self.least_excess = self.least_excess or self.settings.floor * abs(excess)
        direction = self._slope() * max(excess, self.least_excess)
        self.squared_directions += direction * direction if self.scalar else float(direction @ direction)
        if self.squared_directions > 0:
            step = self.settings.step or FIRST_MOVE * self.diagonal / math.sqrt(self.squared_directions)
            self.u = self._project(self.u - step * direction)

    def _project(self, u: Any) -> Any:
        return min(max(u, self.low), self.high) if self.scalar else np.clip(u, self.low, self.high)

    def _slope(self) -> Any:
        n, rng = self.settings.batch_size, self.sampler.rng
        if len(self.slope_runs) == 1:
            return self.slope_runs[0].draw(self.u, n)[1]
        signs = 1.0 if self.scalar else rng.choice([-1.0, 1.0], size=len(self.u))
        offset = self.settings.perturbation * (self.high - self.low) * signs
        ahead, behind = self._project(self.u + offset), self._project(self.u - offset)
        seed = rng.integers(2**63)
        first, second = (rng if self.sampler.seeds else np.random.default_rng(seed) for _ in range(2))
        rise = self.slope_runs[0].draw(ahead, n, first)[1] - self.slope_runs[1].draw(behind, n, second)[1]
        span = ahead - behind
        slope = np.divide(rise, span, out=np.zeros_like(span), where=span != 0)
        return float(slope) if self.scalar else slope
