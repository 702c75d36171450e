"""Progress bars, for a person who is looking."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from typing import Any

from fleetopt.result import Result
from fleetopt.sampling import Sampler

QUIET_SECONDS = 2.0  # a search that ends sooner shows no bar, unless one was asked for
LABEL_SECONDS = 0.5  # between looks at the result so far, which takes time to put together


class SearchBar:
    """The observations so far, out of the budget if there is one, and the values of b that are still open."""

    def __init__(self, sampler: Sampler, budget: int | None, asked_for: bool) -> None:
        delay = 0 if asked_for else QUIET_SECONDS
        unit = " replications" if sampler.seeds else " observations"
        self.bar = bar(True, total=budget, initial=sampler.used, unit=unit, delay=delay, miniters=0)
        self.labelled, self.close = time.monotonic(), self.bar.close
        sampler.tick = lambda used: self.bar.update(used - self.bar.n)

    def label(self, result: Callable[[], Result]) -> None:
        """Now and then, show the result so far."""
        if time.monotonic() >= self.labelled + LABEL_SECONDS:
            now, self.labelled = result(), time.monotonic()
            span = "{}..{}".format(*now.open_range) if now.open_range else "none"
            self.bar.set_postfix_str(f"best b {now.b}, open {span}", refresh=False)


def bar(progress: bool | None, **style: Any) -> Any:
    """A bar that shows if asked for, or by default if someone is looking."""
    from tqdm import tqdm

    return tqdm(disable=not (watched() if progress is None else progress), leave=False, **style)


def watched() -> bool:
    """Whether a person is looking: a terminal, or a notebook that can ask for input (papermill's cannot)."""
    if sys.platform == "emscripten" or multiprocessing.parent_process():
        return False
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return bool(getattr(shell.kernel, "_allow_stdin", False))  # type: ignore[union-attr]
    return sys.stderr is not None and sys.stderr.isatty()
