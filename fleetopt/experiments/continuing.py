"""Whether a folder's trials may be added to, and which of them this version would not repeat."""

from collections.abc import Callable
from functools import partial

from fleetopt.experiments import identity
from fleetopt.experiments.parallel import Row
from fleetopt.experiments.store import Earlier, Store
from fleetopt.replay import EITHER, agree
from fleetopt.running import settings
from fleetopt.running.parcel import summary
from fleetopt.running.workers import Failed, Workers
from fleetopt.version import __version__

REPLAYS = 3  # stored trials that are run again; one alone could agree by chance


def check(
    store: Store, rows: dict[int, Row], workers: Workers, rerun: Callable[[list[int]], list[Row]]
) -> Earlier | None:
    """Refuse a folder of another model, or return those of its trials that were drawn in another way."""
    if (manifest := store.manifest()) is None or not rows:
        return None
    # A route is among the settings in full, so its trials outlive a change in how it is simulated.
    route = "simulate" in store.asked["problem"]
    if (probes := store.probes()) and not route:
        _check_probes(store, workers)
    earlier, now = store.earlier(), identity.environment() | {"planned": store.planned}
    earlier = earlier and earlier._replace(trials=earlier.trials.intersection(rows))
    last = {"planned": False} | manifest["runs"][-1]
    if probes and all(last.get(key) == now[key] for key in ("code", "versions", "planned")):
        return earlier
    again = rerun(sorted(rows.keys() - (earlier.trials if earlier else ()))[:REPLAYS])
    changed = [row for row in again if not _repeats(row, rows[row["trial"]])]
    if not (probes or route):  # from 0.1, so nothing else shows whether the model is the same
        _check_answers(store, rows, changed)
    # Two versions' searches that both spend a whole budget can agree without being alike.
    by_chance = all(row["observations"] == store.asked["budget"] for row in again)
    if not changed and not (by_chance and last["versions"].get("fleetopt") != __version__):
        return earlier
    versions = dict.fromkeys(str(run["versions"].get("fleetopt")) for run in manifest["runs"])
    return Earlier(" and ".join(versions), frozenset(rows))


def _check_probes(store: Store, workers: Workers) -> None:
    """The model must answer the folder's probes as before. A cluster's model may run nowhere else."""
    asker = workers if workers.cluster else Workers(1, None)
    try:
        ((_, change),) = asker.map(partial(identity.first_change, store.problem), [store.probes()])
    except Failed as failed:
        change = f"asked for draws that it made before, the model fails with {summary(failed.error)}"
    if change:
        raise store.refusal(f"{change}. {EITHER}")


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
            raise store.refusal(f"{found} comes out differently. The model or a package has changed")
        if not any(_possible(b, again) for b in answers):
            raise store.refusal(
                f"{found} gives b = {again['b']} and rules out every stored answer. "
                "Either the model has changed, or those answers were wrong"
            )


def _possible(b: int | None, row: Row) -> bool:
    if b == row["b"]:
        return True
    if b is None:  # an open range does not say whether "no b is feasible" is ruled out
        return not row["certified"]
    return bool(row["open_range"] and row["open_range"][0] <= b <= row["open_range"][1])
