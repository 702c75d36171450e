"""Find the least integer resource for which some control keeps a simulated risk under a limit.

The names in ``__all__`` are the public surface, and are kept from release to release. Submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fleetopt.certified.search import Certified
from fleetopt.controls import Choices
from fleetopt.inner.golden import Golden
from fleetopt.inner.gradient import Gradient
from fleetopt.mixed import Mixed
from fleetopt.models.ar1 import ar1_problem
from fleetopt.models.paper import paper_problem
from fleetopt.outer.bayesian import Bayesian
from fleetopt.outer.bisection import Bisection
from fleetopt.outputs import Ratio, SimulatorError
from fleetopt.problem import MarkovModel, Problem
from fleetopt.result import Result
from fleetopt.solver import solve
from fleetopt.version import __version__ as __version__

if TYPE_CHECKING:
    from fleetopt.bus.files import RouteError, load_route
    from fleetopt.bus.ghost import route_problem
    from fleetopt.bus.route import Route, Stop
    from fleetopt.bus.service import simulate_route
    from fleetopt.experiments.parallel import TrialError
    from fleetopt.experiments.summary import summarise
    from fleetopt.experiments.trials import load_trials, run_trials
    from fleetopt.planning.report import write_report
    from fleetopt.planning.solving import solve_route
    from fleetopt.running.folder import StoreError
    from fleetopt.transit.importer import describe_feed, import_route

# Loaded on first use: they bring in pydantic, numba, pandas or matplotlib, and `solve` needs numpy alone.
_LAZY = {
    "Route": "bus.route",
    "RouteError": "bus.files",
    "Stop": "bus.route",
    "StoreError": "running.folder",
    "TrialError": "experiments.parallel",
    "describe_feed": "transit.importer",
    "import_route": "transit.importer",
    "load_route": "bus.files",
    "load_trials": "experiments.trials",
    "route_problem": "bus.ghost",
    "run_trials": "experiments.trials",
    "simulate_route": "bus.service",
    "solve_route": "planning.solving",
    "summarise": "experiments.summary",
    "write_report": "planning.report",
}

__all__ = [
    "Bayesian", "Bisection", "Certified", "Choices", "Golden", "Gradient", "MarkovModel", "Mixed", "Problem",
    "Ratio", "Result", "Route", "RouteError", "SimulatorError", "Stop", "StoreError", "TrialError", "ar1_problem",
    "describe_feed", "import_route", "load_route", "load_trials", "paper_problem", "route_problem", "run_trials",
    "simulate_route", "solve", "solve_route", "summarise", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fleetopt' has no attribute {name!r}")
    return getattr(import_module(f"fleetopt.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
