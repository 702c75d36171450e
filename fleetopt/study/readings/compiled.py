"""The loop over trials, compiled by numba together with the rules that it calls."""

import inspect
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from fleetopt import verdicts
from fleetopt.bus.compiling import cached
from fleetopt.outer import bayesian, bisection
from fleetopt.problem import Array
from fleetopt.running.environment import code_digest
from fleetopt.study import batches
from fleetopt.study.readings import text
from fleetopt.study.script import rules

for _module in (batches, bayesian, bisection, rules, text, verdicts):  # whose functions the loop may call
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if inspect.getmodule(_function) is _module:
            register_jitable(_function)  # which compiles nothing until it is called


@register_jitable
def _test(b: int, halvings: int, run: rules.Run) -> bool:
    run.visits[b] += 1
    if run.reading.script_inner:
        return rules.verdict(b, halvings, run)
    return text.golden(b, halvings, run) if run.golden else text.gradient(b, halvings, run)


def _compile(digest: str) -> Any:
    """numba's cache misses edits to other files, but its key covers a closure: so that holds the package's digest."""

    def trials(
        count: int,
        reading: text.Reading,
        is_golden: bool,
        is_bayesian: bool,
        limit: float,
        quantiles: Array,
        max_batches: int,
        rng: Any,
    ) -> Array:
        """Rows of answers, observations, and the most tests of any one b."""
        assert digest is not None
        found, size = np.empty((3, count)), max(reading.script.highest, reading.resources[1]) + 1
        for k in range(count):
            run = rules.Run(
                reading.script,
                is_golden,
                limit,
                quantiles,
                batches.shortcut,
                rng,
                {(0.0, -1): rules.UNSEEN},  # an entry that is never read tells numba the types
                np.zeros(2),
                max_batches,
                reading,
                np.zeros((size, text.WINDOW + 5)),
                np.zeros(size),
            )
            if reading.script_outer:
                found[0, k] = rules.bayesian(_test, run) if is_bayesian else rules.bisection(_test, run)
            else:
                found[0, k] = text.bayesian(_test, run) if is_bayesian else text.bisection(_test, run)
            found[1, k], found[2, k] = run.used[0], run.visits.max()
        return found

    return cached(njit(trials))


trials = _compile(code_digest())
