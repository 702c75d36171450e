"""The way from "as run" to "as we recommend", one rule at a time."""

from typing import Any, NamedTuple

from fleetopt import Golden, Gradient
from fleetopt.study.readings import Reading


class Step(NamedTuple):
    """A change of rule: to the script's `settings`, or a whole `part` replaced by the package's."""

    label: str
    settings: dict[str, Any]
    part: str | None = None

    def apply(self, reading: Reading) -> Reading:
        """The reading after this change."""
        parts: dict[str, Any] = {self.part: "package"} if self.part else {}
        return reading._replace(script=reading.script._replace(**self.settings), **parts)


_UPPER = Step("pass on an upper bound", {"upper": True})
_PACKAGE = Step("the package's inner search", {}, "inner"), Step("the package's outer search", {}, "outer")
STEPS = {
    "golden": (
        Step("keep the lower mean's side", {"fair_ties": True}),
        Step("one point is enough", {"either": True}),
        _UPPER,
        Step(f"batches of {Golden.batch_size:,}", {"golden_batch": Golden.batch_size}),
        *_PACKAGE,
    ),
    "gradient": (
        Step("descend", {"descend": True}),
        Step(f"give up after {Gradient.max_steps} steps", {"max_steps": Gradient.max_steps}),
        _UPPER,
        Step(
            f"batches of {Gradient.batch_size:,}",
            {"gradient_batch": Gradient.batch_size, "slope_batch": Gradient.batch_size},
        ),
        *_PACKAGE,
    ),
}
