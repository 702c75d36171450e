"""The way from "as run" to "as we recommend", one rule at a time."""

from typing import Any

from fleetopt import Golden, Gradient
from fleetopt.study.readings.text import Reading


class Step:
    """A change of rule: new values for some of the script's settings, or for other fields of a `Reading`."""

    def __init__(self, label: str, **changes: Any) -> None:
        self.label, self.changes = label, changes

    def apply(self, reading: Reading) -> Reading:
        """The reading after this change."""
        if self.changes.keys() <= set(Reading._fields):
            return reading._replace(**self.changes)
        return reading._replace(script=reading.script._replace(**self.changes))


_UPPER = Step("pass on an upper bound", upper=True)
_PACKAGE = (
    Step("the package's inner search", script_inner=False),
    Step("the package's outer search", script_outer=False),
)
STEPS = {
    "golden": (
        Step("keep the lower mean's side", fair_ties=True),
        Step("one point is enough", either=True),
        _UPPER,
        Step(f"batches of {Golden.batch_size:,}", golden_batch=Golden.batch_size),
        *_PACKAGE,
    ),
    "gradient": (
        Step("descend", descend=True),
        Step(f"give up after {Gradient.max_steps} steps", max_steps=Gradient.max_steps),
        _UPPER,
        Step(
            f"batches of {Gradient.batch_size:,}",
            gradient_batch=Gradient.batch_size,
            slope_batch=Gradient.batch_size,
        ),
        *_PACKAGE,
    ),
}
