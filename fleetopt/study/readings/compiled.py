"""The loop over trials, compiled by numba together with the rules that it calls."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from fleetopt.bus.compiling import cached
from fleetopt.problem import Array
from fleetopt.study import batches
from fleetopt.study.readings import text
from fleetopt.study.script import rules
from fleetopt.study.script.settings import Settings

INNER = ("script golden", "script gradient", "golden", "gradient")
OUTER = ("script bayesian", "script bisection", "bayesian", "bisection", "one test")


def _test(b: int, halvings: int, run: rules.Run) -> bool:
    inner = run.extra.inner
    if inner < 2:
        passed = rules.gradient(b, halvings, run) if inner else rules.golden(b, halvings, run)
    else:
        passed = text.gradient(b, halvings, run) if inner == 3 else text.golden(b, halvings, run)
    run.extra.tests[b, 0] += 1
    run.extra.tests[b, 1] += passed
    return passed


_CALLED: tuple[Any, ...] = (
    *(batches._term, batches.shortcut, _test),
    *(rules.batch, rules.extended, rules.recalled, rules.half_width, rules.squared_deviations),
    *(rules.golden, rules.gradient, rules.bayesian, rules.bisection),
    *(text.sampled, text.passes, text.golden, text.gradient, text._likeliest, text.bayesian, text.bisection),
)
for _function in _CALLED:
    register_jitable(_function)


def _compile(digest: str) -> Any:
    """numba's cache misses edits to other files, but its key covers a closure: so the closure holds their digest."""

    def trials(
        inner: int,
        outer: int,
        count: int,
        settings: Settings,
        terms: text.Terms,
        limit: float,
        quantiles: Array,
        max_batches: float,
        rng: Any,
    ) -> Array:
        """Rows of answers (or verdicts), observations, and the most tests of any one b."""
        assert digest is not None
        found, size = np.empty((3, count)), max(settings.highest, terms.highest) + 1
        reliability = settings.gradient_reliability if inner % 2 else settings.golden_reliability
        for k in range(count):
            points = {(0.0, -1): (0.0, 0.0, 0.0)}  # an entry that is never read tells numba the types
            extra = text.Extra(terms, inner, np.zeros((size, terms.window + 5)), np.zeros((size, 2)))
            run = rules.Run(
                settings,
                limit,
                quantiles,
                reliability,
                batches.shortcut,
                rng,
                points,
                np.zeros(2),
                max_batches,
                extra,
            )
            if outer < 2:
                found[0, k] = rules.bisection(_test, run) if outer else rules.bayesian(_test, run)
            elif outer < 4:
                found[0, k] = text.bisection(_test, run) if outer == 3 else text.bayesian(_test, run)
            else:
                found[0, k] = _test(terms.highest, 0, run)
            found[1, k], found[2, k] = run.used[0], extra.tests.max()
        return found

    return cached(njit(trials))


_SOURCE = b"".join(Path(str(module.__file__)).read_bytes() for module in (batches, rules, text))
trials = _compile(hashlib.sha256(_SOURCE + repr((text.FIRST_MOVE, text.CONTROL)).encode()).hexdigest())  # type: ignore[attr-defined]
