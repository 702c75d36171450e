"""Whether a folder's trials may be added to, and which of them this version would not repeat."""

import warnings
from collections.abc import Callable
from typing import Any

from fleetopt.experiments import identity
from fleetopt.experiments.parallel import Row
from fleetopt.experiments.store import Store
from fleetopt.problem import Problem
from fleetopt.replay import EITHER, agree, first_change
from fleetopt.running import settings
from fleetopt.running.parcel import Failed, summary
from fleetopt.running.workers import Workers
from fleetopt.version import __version__

REPLAYS = 3  # stored trials that are run again; one alone could agree by chance


def open_trials(store: Store, problem: Problem, *question: Any) -> dict[int, Row]:
    """Claim a folder and return its trials, unless they are another experiment's.

    Settings that 0.1 did not have are taken at the values that it implied.
    """
    stored = store.claim(problem, *question)
    terms = dict(stored["problem"])
    if terms.pop("type", None):  # 0.1 described all models, and ours by a name or a route
        model, _ = terms.pop("simulate", None), terms.pop("gradient", None)
        terms |= {"bounds": None, "cost": None, "kind": problem._kind, "has_gradient": bool(problem.gradient)}
        if isinstance(model, dict) and "route" in model:
            terms["simulate"] = model
        name = f"fleetopt.{getattr(problem.simulate, '__name__', '')}"
        if str(model).startswith("fleetopt.") and model != name and not store.manifest.get("probes"):
            store.refuse(f"problem.simulate is {model} there")
    stored |= {"problem": terms, "tolerance": stored.get("tolerance", 0.0)}
    store.refuse(settings.first_difference(stored, store.asked))
    return store.rows(settings.choices(problem))


def check_trials(
    store: Store,
    problem: Problem,
    rows: dict[int, Row],
    trials: int,
    workers: Workers,
    run: Callable[..., Any],
) -> None:
    """Refuse a folder of another model. Mark any trials that were drawn in another way, and warn of them."""
    manifest = store.manifest
    try:
        probes = [identity.read(problem, record) for record in manifest.get("probes", [])]
        record = manifest.get("earlier") or {"fleetopt": None, "trials": []}
        version, spans = record["fleetopt"], record["trials"]
        earlier = rows.keys() & (number for first, last in spans for number in range(first, last + 1))
    except (LookupError, TypeError, ValueError):
        raise store.damaged() from None
    # A route is among the settings in full, so its trials outlive a change in how it is simulated.
    route = "simulate" in store.asked["problem"]
    if probes and not route:
        store.refuse(_change(problem, probes, workers))
    last = {"planned": False} | manifest["runs"][-1]
    if not probes or any(last.get(key) != store.sitting[key] for key in ("code", "versions", "planned")):
        again = dict(run(zip(sorted(rows.keys() - earlier)[:REPLAYS])))
        changed = [row for number, row in sorted(again.items()) if not _repeats(row, rows[number])]
        if not (probes or route):  # from 0.1, so nothing else shows whether the model is the same
            _check_answers(store, rows, changed)
        # Two versions' searches that both spend a whole budget can agree without being alike.
        by_chance = all(row["observations"] == store.asked["budget"] for row in again.values())
        if changed or (by_chance and last["versions"].get("fleetopt") != __version__):
            versions = dict.fromkeys(str(each["versions"].get("fleetopt")) for each in manifest["runs"])
            version, earlier = " and ".join(versions), set(rows)
    if version:
        manifest["earlier"] = {"fleetopt": version, "trials": _spans(earlier)}
    if count := sum(number < trials for number in earlier):
        warnings.warn(
            f"{store.folder} holds trials from fleetopt {version} ({count:,} of those asked for), which this "
            "run may not repeat, as the search or a package has changed. They are kept; when trials are added, "
            'experiment.json lists the old ones under "earlier". To measure one version alone, use a new folder',
            stacklevel=3,
        )


def _spans(numbers: set[int]) -> list[Any]:
    """The first and last of each unbroken stretch."""
    firsts, lasts = (sorted(each for each in numbers if each + step not in numbers) for step in (-1, 1))
    return list(zip(firsts, lasts, strict=True))


def _change(problem: Problem, probes: list[Any], workers: Workers) -> str | None:
    """The first probe that the model now answers differently. A cluster's model may run nowhere else."""
    asker = workers if workers.cluster else Workers(1)
    try:
        change = first_change(problem, probes, asker.map)
    except Failed as failed:
        change = f"asked for draws that it made before, the model fails with {summary(failed.error)}"
    return f"{change}. {EITHER}" if change else None


def _repeats(again: Row, stored: Row) -> bool:
    first, second = (settings.written(row["u"]) for row in (again, stored))
    same = all(again[key] == stored[key] for key in ("b", "certified", "observations"))
    return same and (first == second or (isinstance(first, float | list) and agree(first, second)))


def _check_answers(store: Store, rows: dict[int, Row], changed: list[Row]) -> None:
    """The paper's methods draw as they did in 0.1. The certified one may not rule out every stored answer."""
    answers = {row["b"] for row in rows.values()}
    for again in changed:
        found = f"trial {again['trial']} gave b = {rows[again['trial']]['b']}, and now"
        if store.asked["method"]["type"] != "fleetopt.Certified":
            store.refuse(f"{found} comes out differently. The model or a package has changed")
        if not any(_possible(b, again) for b in answers):
            store.refuse(
                f"{found} gives b = {again['b']} and rules out every stored answer. "
                "Either the model has changed, or those answers were wrong"
            )


def _possible(b: int | None, row: Row) -> bool:
    if b == row["b"]:
        return True
    if b is None:  # an open range does not say whether "no b is feasible" is ruled out
        return not row["certified"]
    return bool(row["open_range"] and row["open_range"][0] <= b <= row["open_range"][1])
