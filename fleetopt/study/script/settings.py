"""The settings of the script's rules."""

from typing import Annotated, NamedTuple, get_args, get_type_hints

from fleetopt import checks

# A number is annotated with its range, which is closed for an int and open for a float.
Size = Annotated[int, 1, 10**7]
Count = Annotated[int, 0]
Positive = Annotated[float, 0]
Share = Annotated[float, 0, 1]
Reliability = Annotated[float, 0.5, 1]


class Settings(NamedTuple):
    """The defaults are values from the script's sweep, **fitted** to the published Table 1 by `fit.search(0)`."""

    # Golden search.
    golden_batch: Size = 500
    level: Share = 0.75  # of the two-sided intervals under Bayesian search; bisection sets its own
    indifference: Positive = 0.1  # ε: a comparison ends once both intervals are narrower
    tolerance: Annotated[float, 1e-9] = 0.1  # δ: b fails once the bracket is narrower
    # Gradient search.
    gradient_batch: Size = 100
    slope_batch: Size = 100
    step: Positive = 0.1
    flat: Positive = 0.1  # b fails once the estimated slope is smaller in size
    # The outer searches.
    lowest: Annotated[int, 0, 10_000] = 1
    highest: Count = 129
    error: Share = 0.1  # the error level of a first test in bisection
    golden_reliability: Reliability = 0.9  # p, in the Bayesian update of golden search's verdicts
    gradient_reliability: Reliability = 0.6
    mass: Share = 0.999  # Bayesian search stops when one b has more belief,
    repeats: Count = 26  # or when it has repeated a test this often in a row; 0 for no cap
    # Departures from the script, which the book turns on one at a time.
    fair_ties: bool = False  # golden search keeps the side of the lower mean, clearly lower or not
    either: bool = False  # one golden point under the limit is enough
    descend: bool = False  # gradient search steps against the true slope
    max_steps: Count = 0  # if not 0, gradient search gives up after so many steps, and not on a flat slope
    upper: bool = False  # an upper confidence bound must be under the limit, and not just a mean


_HINTS = get_type_hints(Settings, include_extras=True)


def checked(given: Settings) -> Settings:
    """The same settings, each in its own type and range."""
    if not isinstance(given, Settings):
        raise ValueError(f"settings must be a script.Settings, not {given!r}")
    values = given._asdict()
    for name, value in values.items():
        if _HINTS[name] is bool:
            values[name] = bool(value)
        else:
            kind, *ends = get_args(_HINTS[name])
            values[name] = (checks.whole if kind is int else checks.between)(name, value, *ends)
    checks.whole("highest", given.highest, values["lowest"] + 2, 20_000)
    return Settings(**values)
