"""The loop over trials, compiled by numba together with the rules that it calls."""

import hashlib
import inspect
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from fleetopt import verdicts
from fleetopt.bus.compiling import cached
from fleetopt.outer import bayesian, bisection
from fleetopt.problem import Array
from fleetopt.study import batches
from fleetopt.study.readings import text
from fleetopt.study.script import Settings, rules

MODULES = (batches, bayesian, bisection, rules, text, verdicts)  # whose functions the loop may call
for _module in MODULES:
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if inspect.getmodule(_function) is _module:
            register_jitable(_function)  # which compiles nothing until it is called


@register_jitable
def _test(b: int, halvings: int, run: rules.Run) -> bool:
    run.visits[b] += 1
    if run.terms.script_inner:
        return rules.golden(b, halvings, run) if run.terms.golden else rules.gradient(b, halvings, run)
    return text.golden(b, halvings, run) if run.terms.golden else text.gradient(b, halvings, run)


def _compile(digest: str) -> Any:
    """numba's cache misses edits to other files, but its key covers a closure: so the closure holds their digest."""

    def trials(
        count: int,
        settings: Settings,
        terms: text.Terms,
        limit: float,
        quantiles: Array,
        max_batches: float,
        rng: Any,
    ) -> Array:
        """Rows of answers, observations, and the most tests of any one b."""
        assert digest is not None
        found, size = np.empty((3, count)), max(settings.highest, terms.highest) + 1
        for k in range(count):
            run = rules.Run(
                settings,
                limit,
                quantiles,
                settings.golden_reliability if terms.golden else settings.gradient_reliability,
                batches.shortcut,
                rng,
                {(0.0, -1): rules.UNSEEN},  # an entry that is never read tells numba the types
                np.zeros(2),
                max_batches,
                terms,
                np.zeros((size, terms.window + 5)),
                np.zeros(size),
            )
            if terms.script_outer:
                found[0, k] = rules.bayesian(_test, run) if terms.bayesian else rules.bisection(_test, run)
            else:
                found[0, k] = text.bayesian(_test, run) if terms.bayesian else text.bisection(_test, run)
            found[1, k], found[2, k] = run.used[0], run.visits.max()
        return found

    return cached(njit(trials))


_SOURCE = "".join(map(inspect.getsource, MODULES)) + repr((text.FIRST_MOVE, text.CONTROL))  # type: ignore[attr-defined]
trials = _compile(hashlib.sha256(_SOURCE.encode()).hexdigest())
