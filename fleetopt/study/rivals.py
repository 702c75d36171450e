"""A general-purpose optimiser as a method, for comparison."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from fleetopt.inner import limit_and_box
from fleetopt.result import Result
from fleetopt.sampling import Run, Sampler

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # its progress bar, which is not used
    import optuna


@dataclass(frozen=True)
class ConstrainedTPE:
    """Optuna's TPE at its defaults: optimise b, subject to a sample mean at or under the limit.

    The budget is split evenly over `evaluations` points (u, b).
    """

    evaluations: int = 100

    def _start(self, sampler: Sampler, confidence: float) -> "_Study":
        if sampler.budget == float("inf"):
            raise ValueError("ConstrainedTPE needs a budget")
        return _Study(self.evaluations, sampler)


class _Study:
    def __init__(self, evaluations: int, sampler: Sampler) -> None:
        self.evaluations, self.sampler = evaluations, sampler
        self.limit, self.box = limit_and_box(sampler.problem, "ConstrainedTPE", scalar=True)
        self.passed: list[tuple[int, float, int, float]] = []  # cost, mean, b, u

    def steps(self) -> Iterator[None]:
        sampler, problem = self.sampler, self.sampler.problem
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(sampler.rng.integers(2**32))))
        for _ in range(self.evaluations):
            trial = study.ask()
            b = trial.suggest_int("b", *problem.resources)
            u = trial.suggest_float("u", *self.box)
            mean = Run(sampler, b).draw(u, max(int(sampler.budget // self.evaluations), 1))[1]
            cost = b if problem.seek == "smallest" else -b
            trial.set_constraint("risk", mean - self.limit)
            study.tell(trial, cost)
            if mean <= self.limit:
                self.passed.append((cost, mean, b, u))
            yield

    def result(self, stopped: str | None) -> Result:
        *_, b, u = min(self.passed, default=(None, None))
        return Result(
            b=b,
            u=u,
            observations=self.sampler.used,
            message="The best point whose sample mean met the limit.",
            open_range=self.sampler.problem.resources,
        )
