"""The certified method's result, in figures and in words."""

import math
from dataclasses import replace
from typing import NamedTuple

from fleetopt.certified.audit import Dependence
from fleetopt.certified.board import Board
from fleetopt.certified.finish import Contradictions
from fleetopt.certified.survey import CALL, Survey
from fleetopt.problem import Problem, resource_at
from fleetopt.replications import Replications
from fleetopt.result import Result

AS_A_RUN = (
    "Write one long run as a MarkovModel, or each separate run as one number with Problem.from_replications."
)
FAULTS = {  # what an audit found, and its cure
    "correlated": ("the observations of one call depend on each other", AS_A_RUN),
    "length": (
        "the observations of one call depend on each other or on n, and short calls have another mean than "
        "long ones, as when each call starts from empty",
        AS_A_RUN,
    ),
    "repeats": (
        "the simulator repeats itself from call to call, as if it set its own seed",
        "Draw all random numbers from the rng that it is given.",
    ),
    "memory": (
        "each call depends on the calls before it",
        "Start each call afresh, or write the model as a MarkovModel that keeps its state in the open.",
    ),
}


class Doubts(NamedTuple):
    """What a search has seen that speaks against its assumptions."""

    dependence: Dependence | None
    contradictions: Contradictions
    deterministic: bool


def deterministic(replications: bool) -> str:
    source, sign = ("its seed", "") if replications else ("rng", " and never used rng")
    return (
        f"The simulator never varied{sign}, so it may be deterministic, and the answer assumes that it is. "
        f"If it is meant to be random, take all its random numbers from {source}."
    )


def result(
    board: Board, b: int | None, u: float | None, confidence: float, stopped: str | None, doubts: Doubts
) -> Result:
    survey, certificate, problem = board.survey, board.certificate, board.survey.sampler.problem
    found = Result(
        b=b,
        u=u if problem.control else None,
        observations=survey.sampler.used,
        message="",
        open_range=problem.resources,
        confidence=confidence,
        resolution=(survey.high - survey.low) / (survey.settings.grid - 1),
        tolerance=survey.tolerance,
    )
    notes = _doubts(problem, doubts)
    if reason := _broken(problem, doubts):
        message = f"Not certified: {reason}. {_guess(found)}"
        return replace(found, message=" ".join([message, *notes]), notes=tuple(notes))

    first, last = certificate.infeasible + 1, min(certificate.feasible, board.size - 1)
    ends = (resource_at(problem, first), resource_at(problem, last))
    bounds = (*sorted(certificate.upper_bounds), *certificate.lower_bounds)
    shown = {bound.u for bound in certificate.upper_bounds if bound.b == b}
    exact = survey.exact and not doubts.deterministic
    found = replace(
        found,
        certified=certificate.complete,
        open_range=(min(ends), max(ends)) if first <= last else None,
        feasible_controls=_range(survey, u, shown) if problem.control and u is not None and shown else None,
        bounds=bounds if problem.control else tuple(bound._replace(u=None) for bound in bounds),
        guarantee=None if not bounds else "exact" if exact else "approximate",
    )
    if bounds and not doubts.deterministic:
        notes.insert(0, _assumption(board))
    message = _verdict(found, problem, stopped, bool(certificate.upper_bounds))
    return replace(found, message=" ".join([message, *notes]), notes=tuple(notes))


def _range(survey: Survey, u: float, shown: set[float]) -> tuple[float, float]:
    """The widest range around `u` in which every grid point is among those `shown`."""
    origin, ends = survey.position(u), []
    for side in ((p for p in reversed(survey.grid) if p < origin), (p for p in survey.grid if p > origin)):
        ends.append(u)
        for control in map(survey.control, side):
            if control not in shown:
                break
            ends[-1] = control
    return ends[0], ends[1]


def _verdict(result: Result, problem: Problem, stopped: str | None, some_feasible: bool) -> str:
    low, high = problem.resources
    confidence = f"{100 * (result.confidence or 0):.10g}% confidence"
    grid = f"u on a grid of spacing {result.resolution:.3g}" if result.resolution else ""
    if result.open_range is None:
        message = f"No b in {low}..{high} is feasible{grid and f' at any {grid}'} ({confidence})."
    elif result.certified and result.b is not None:
        cheaper = result.b + (-1 if problem.seek == "smallest" else 1)
        rest = f"b = {cheaper} is feasible at no {grid}" if grid else f"b = {cheaper} is not"
        if result.b == resource_at(problem, 0):
            rest = f"it is the {problem.seek} b in the range"
        message = f"b = {result.b} is feasible{_at(result.u)}, and {rest} ({confidence})."
    else:
        first, last = result.open_range
        message = (
            f"Not certified: {stopped}. {_guess(result)} "
            f"At {confidence} the answer is in {first}..{last}{'' if some_feasible else ', or there is none'}."
        )
    if tolerance := result.tolerance:
        message += (
            f" With a tolerance of {tolerance:g}, feasible means G ≤ {problem.limit + tolerance:.10g}, "
            f"and not feasible means G > {problem.limit - tolerance:.10g}."
        )
    return message


def _at(u: object) -> str:
    return "" if u is None else f" at u = {u:.6g}"


def _guess(result: Result) -> str:
    guess = "that no b is feasible" if result.b is None else f"b = {result.b}{_at(result.u)}"
    return f"The best guess is {guess}."


def _assumption(board: Board) -> str:
    survey, certificate = board.survey, board.certificate
    if survey.exact and survey.bounds:
        return "The guarantee is exact for independent observations between {:g} and {:g}.".format(
            *survey.bounds
        )
    sides = (certificate.upper_bounds, certificate.lower_bounds)
    run = min(max(bound.observations for bound in side) for side in sides if side)
    if survey.correlated:
        return (
            f"The guarantee is approximate: it assumes that a run of {run:,} observations is long enough to "
            "forget its start and to meet the model's bad spells."
        )
    unit = {"independent": "observations", "replications": "replications"}.get(survey.kind, "calls")
    cure = "" if survey.bounds or survey.kind == "calls" else "; give bounds= to make it exact"
    # A run of n misses an event of probability 3 / n one time in twenty.
    return (
        "The guarantee is approximate: it assumes that no event matters that is rarer than its runs could see, "
        f"about one in {float(f'{math.ceil(run / 3):.2g}'):,.0f} {unit}{cure}."
    )


def _broken(problem: Problem, doubts: Doubts) -> str | None:
    """Why nothing can be certified, if that is so."""
    if doubts.dependence and doubts.dependence.fault != "correlated":
        return _finding(problem, doubts.dependence)
    return None if doubts.contradictions.cheaper is None else "feasibility is not monotone in b"


def _finding(problem: Problem, found: Dependence) -> str:
    u = f", u = {found.u:.6g}" if problem.control else ""
    return f"at b = {found.b}{u}, {FAULTS[found.fault][0]}"


def _doubts(problem: Problem, doubts: Doubts) -> list[str]:
    notes = [deterministic(isinstance(problem.simulate, Replications))] if doubts.deterministic else []
    if found := doubts.dependence:
        if found.fault == "correlated":
            finding = _finding(problem, found)
            notes.append(f"Since {finding}, each call of {CALL:,} was counted as one observation.")
        notes.append(FAULTS[found.fault][1])
    cheaper, dearer, failed = doubts.contradictions
    if cheaper is not None:
        notes.append(
            f"b = {resource_at(problem, cheaper)} looks feasible, although a dearer b was shown not to be. "
            "Check seek=, or end the range of resources at this b and solve again."
        )
    if dearer is not None:
        notes.append(
            f"The dearer b = {resource_at(problem, dearer)} does not look feasible, so feasibility may not be "
            "monotone in b."
        )
    if failed:
        notes.append(f"The simulator failed at b = {failed[0]}, which was tried only to check monotonicity.")
    return notes
