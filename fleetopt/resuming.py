"""Continue the search that gave a result, if the question and the model are the same."""

import copy
import math
import pickle
import warnings
from dataclasses import dataclass, replace
from typing import Any

from fleetopt import replay
from fleetopt.problem import Problem, tolerances
from fleetopt.sampling import Call, Sampler
from fleetopt.version import __version__

SHARE = 0.1  # of the observations so far may be simulated again,
SECONDS = 1.0  # or as many as take this long, if that is more
REFUSAL = "resume needs the problem that the result came from"


@dataclass(frozen=True)
class Paused:
    """What a result keeps of its certified search: the search itself, and the terms and kind of its problem."""

    search: Any
    terms: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        """A lambda among the settings needs cloudpickle. A state that even that refuses costs only `resume`."""
        import cloudpickle

        try:
            return _unpickled, (cloudpickle.dumps((self.search, self.terms)), __version__)
        except Exception:
            return type(None), ()

    def continued(self, problem: Problem, confidence: float, budget: int | None, tolerance: Any) -> Any:
        """A copy of the search that is ready to go on."""
        if hasattr(problem.simulate, "_defined_by"):  # a route's search chose these for itself
            problem = replace(problem, control=self.terms["control"], warm_up=self.terms["warm_up"])
        for name, before in self.terms.items():
            if (now := getattr(problem, name)) != before:
                raise ValueError(f"{REFUSAL}; its {name.strip('_')} was {before!r:.80}, and is {now!r:.80}")
        if isinstance(problem.limit, dict):  # the search goes by their order
            problem = replace(problem, limit=self.terms["limit"])
        search = self.search
        if confidence != search.confidence:
            raise ValueError(f"resume needs the confidence that the search began with, {search.confidence}")
        if tolerances(problem, tolerance) != tolerances(problem, search.tolerance):
            raise ValueError(f"resume needs the tolerance that the search began with, {search.tolerance}")
        if budget is not None and budget < search.sampler.used:
            raise ValueError(f"budget counts the {search.sampler.used:,} observations already made; raise it")
        choices = getattr(problem.control, "values", ())  # not copied, as some are equal only to themselves
        try:
            search = copy.deepcopy(search, {id(each): each for each in choices})
        except TypeError as error:
            raise ValueError(f"resume needs a model whose state can be copied: {error}") from None
        search.sampler.attach(problem, budget or math.inf)
        if not any(search.sampler.kept.values()):  # nothing could show that these are the same model's
            search.sampler.unfinished.clear()
        return search

    def check_model(self, sampler: Sampler) -> None:
        """Raise unless the model of `sampler` repeats the calls that the search kept."""
        problem, calls, earlier = sampler.problem, _affordable(sampler), self.search.sampler.problem
        if not (change := replay.first_change(problem, calls, sampler.share)):
            return
        same_object = earlier is not None and earlier.simulate is problem.simulate
        if same_object and replay.first_change(problem, replay.recorded(problem, calls)):
            notice = f"resume cannot check a model that does not repeat itself. {replay.CURE}"
            return warnings.warn(notice, stacklevel=3)
        raise ValueError(f"{REFUSAL}; {change}. {replay.EITHER}")


def _unpickled(data: bytes, version: str | None = None) -> Paused | None:
    """A result of another version opens whole, but its search means nothing to this one."""
    return Paused(*pickle.loads(data)) if version == __version__ else None


def _affordable(sampler: Sampler) -> list[Call]:
    """The latest calls at the busiest b come first, but a state goes only to a model that has started alike."""
    ranked = sorted(
        ((bool(call.state and call.state[0]), age, -sampler.drawn[b], b), call)
        for b, kept in (sampler.kept or {}).items()
        for age, call in enumerate(reversed(kept))
    )
    calls, chosen = [call for _, call in ranked], []
    left = sampler.used * max(SHARE, SECONDS / max(sampler.seconds, 1e-9))
    for call in calls:
        if call.n <= left:
            chosen.append(call)
            left -= call.n
    return chosen or sorted(calls, key=lambda call: call.n)[:1]
