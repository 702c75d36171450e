"""Whether a folder's trials may be added to: the same model, and code that repeats what is stored."""

from collections.abc import Callable
from functools import partial

from fleetopt.certified.settings import Certified
from fleetopt.experiments import identity, legacy
from fleetopt.experiments.parallel import Row
from fleetopt.experiments.store import Earlier, Store, StoreError
from fleetopt.problem import Problem
from fleetopt.running.parcel import summary
from fleetopt.running.workers import Failed, Workers
from fleetopt.solver import Method
from fleetopt.witnesses import CURE, agree

REPLAYS = 3  # stored trials that are run again; one alone could agree by chance


def check(
    store: Store,
    rows: dict[int, Row],
    problem: Problem,
    method: Method,
    workers: Workers,
    replay: Callable[[list[int]], list[Row]],
) -> Earlier | None:
    """Refuse the folder, or return which of its trials an earlier version drew in another way."""
    if (manifest := store.manifest()) is None or not rows:
        return None
    if legacy.is_legacy(manifest):
        if change := legacy.first_change(manifest, problem):
            raise store.refusal(change)
        # Since 0.1 the bus model and the certified method use their random numbers differently.
        route = hasattr(problem.simulate, "_defined_by")
        if route or isinstance(method, Certified):
            if not route:  # a route is described in full, but code is not
                _check_answers(store, rows, replay(sorted(rows)[:REPLAYS]))
            return Earlier(str(manifest["runs"][0]["versions"].get("fleetopt")), frozenset(rows))
    _check_probes(store, problem, workers)
    earlier, now = store.earlier(), identity.environment()
    if not store.probes() or any(manifest["runs"][-1].get(key) != now[key] for key in ("code", "versions")):
        _check_repeats(
            store, rows, replay(sorted(rows.keys() - (earlier.trials if earlier else ()))[:REPLAYS])
        )
    return earlier and earlier._replace(trials=earlier.trials.intersection(rows))


def _check_probes(store: Store, problem: Problem, workers: Workers) -> None:
    """The model must answer the folder's probes as before. A cluster's model may run nowhere else."""
    if not (probes := store.probes()):
        return
    asker = workers if workers.cluster else Workers(1, None)
    try:
        ((_, change),) = asker.map(partial(identity.first_change, problem), [probes])
    except Failed as failed:
        change = f"asked for draws that it made before, the model fails with {summary(failed.error)}"
    if change:
        raise store.refusal(f"{change}. Either the model has changed, or it does not repeat itself. {CURE}")


def _check_repeats(store: Store, rows: dict[int, Row], replayed: list[Row]) -> None:
    for again in replayed:
        stored = rows[again["trial"]]
        same = all(again[key] == stored[key] for key in ("b", "certified", "observations"))
        if not (same and agree(again["u"] or 0, stored["u"] or 0)):
            raise StoreError(
                f"{store.folder} was written by another model, other code or other package versions: trial "
                f"{again['trial']} now comes out differently. It can still be read; choose another folder to run more"
            )


def _check_answers(store: Store, rows: dict[int, Row], replayed: list[Row]) -> None:
    """Where trials cannot be repeated, no new search may rule out all of the stored answers."""
    answers = {row["b"] for row in rows.values()}
    for again in replayed:
        if not any(_possible(b, again) for b in answers):
            raise store.refusal(
                f"trial {again['trial']} gave b = {rows[again['trial']]['b']}, and now gives b = {again['b']} and "
                "rules out every stored answer. Either the model has changed, or those answers were wrong"
            )


def _possible(b: int | None, row: Row) -> bool:
    if b == row["b"]:
        return True
    if b is None:  # an open range does not say whether "no b is feasible" is ruled out
        return not row["certified"]
    return bool(row["open_range"] and row["open_range"][0] <= b <= row["open_range"][1])
