"""The settings of the script's rules."""

from typing import NamedTuple

from fleetopt import checks


class Settings(NamedTuple):
    """The defaults are values from the script's sweep, **fitted** to the published Table 1 by `fit.search(0)`."""

    # Golden search.
    golden_batch: int = 500
    level: float = 0.75  # of the two-sided intervals under Bayesian search; bisection sets its own
    indifference: float = 0.1  # ε: a comparison ends once both intervals are narrower
    tolerance: float = 0.1  # δ: b fails once the bracket is narrower
    # Gradient search.
    gradient_batch: int = 100
    slope_batch: int = 100
    step: float = 0.1
    flat: float = 0.1  # b fails once the estimated slope is smaller in size
    # The outer searches.
    lowest: int = 1
    highest: int = 129
    error: float = 0.1  # the error level of a first test in bisection
    golden_reliability: float = 0.9  # p, in the Bayesian update of golden search's verdicts
    gradient_reliability: float = 0.6
    mass: float = 0.999  # Bayesian search stops when one b has more belief,
    repeats: int = 26  # or when it has repeated a test this often in a row; 0 for no cap
    # Departures from the script, which the book turns on one at a time.
    fair_ties: bool = False  # golden search keeps the side of the lower mean, clearly lower or not
    either: bool = False  # one golden point under the limit is enough
    descend: bool = False  # gradient search steps against the true slope
    max_steps: int = 0  # if not 0, gradient search gives up after so many steps, and not on a flat slope
    upper: bool = False  # an upper confidence bound must be under the limit, and not just a mean


def checked(given: Settings) -> Settings:
    """The same settings, each in its own type and range."""
    if not isinstance(given, Settings):
        raise ValueError(f"settings must be a script.Settings, not {given!r}")
    lowest = checks.whole("lowest", given.lowest, 0, 10_000)
    return Settings(
        golden_batch=checks.whole("golden_batch", given.golden_batch, 1, 10**7),
        level=checks.between("level", given.level, 0, 1),
        indifference=checks.between("indifference", given.indifference, 0),
        tolerance=checks.between("tolerance", given.tolerance, 1e-9),
        gradient_batch=checks.whole("gradient_batch", given.gradient_batch, 1, 10**7),
        slope_batch=checks.whole("slope_batch", given.slope_batch, 1, 10**7),
        step=checks.between("step", given.step, 0),
        flat=checks.between("flat", given.flat, 0),
        lowest=lowest,
        highest=checks.whole("highest", given.highest, lowest + 2, 20_000),
        error=checks.between("error", given.error, 0, 1),
        golden_reliability=checks.between("golden_reliability", given.golden_reliability, 0.5, 1),
        gradient_reliability=checks.between("gradient_reliability", given.gradient_reliability, 0.5, 1),
        mass=checks.between("mass", given.mass, 0, 1),
        repeats=checks.whole("repeats", given.repeats, 0),
        fair_ties=bool(given.fair_ties),
        either=bool(given.either),
        descend=bool(given.descend),
        max_steps=checks.whole("max_steps", given.max_steps, 0),
        upper=bool(given.upper),
    )
