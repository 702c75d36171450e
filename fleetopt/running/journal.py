"""A folder for one search, in which each replication or call of the simulator is saved as it ends.

A search is a function of its seed and of what its model returns. So it is continued by running it again from
the start, with the saved values in place of the model.
"""

import csv
import io
import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fleetopt import atomic
from fleetopt.running import settings
from fleetopt.running.folder import Folder, control

FINE_CHECKS = 3  # replications run again to know the model, if their values are rarely equal by chance
COARSE_CHECKS = 12  # and if most are shared, as with booleans and counts
CALL_CHECKS, CALL_SHARE = 3, 0.02  # calls made again, each of at most this share of the saved observations

Key = tuple[str, int, int]  # u as it is written, b, and the seed


class Journal(Folder):
    FORMAT, SUBJECT = 1, "search"

    @contextmanager
    def opened(self, asked: dict[str, Any], run: dict[str, Any], entropy: int | None) -> Iterator[None]:
        self.start, self.begun = (asked, run, entropy), False
        with self.claimed(asked):
            self.read()
            yield

    def read(self) -> None:
        raise NotImplementedError

    def append(self, line: str) -> None:
        if not self.begun:  # only now, so that a search that cannot start leaves no mark
            asked, run, entropy = self.start
            self.begin_run(asked, run, {"entropy": entropy}, {})
            with open(self.rows_path, "a+b") as file:
                file.seek(0)
                data = file.read()
                file.truncate(whole := max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
                if self.columns and not whole:
                    file.write(",".join(self.columns).encode() + b"\n")
            self.begun = True
        with open(self.rows_path, "ab") as file:
            file.write(line.encode())


class SavedReplications(Journal):
    UNIT = "replication"

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder, "replications.csv", ("u", "b", "seed", "value"))
        self.mark = self.folder / ".unfinished"

    def read(self) -> None:
        self.values: dict[Key, float] = dict(self.lines(_replication))

    def save(self, key: Key, value: float) -> None:
        csv.writer(line := io.StringIO(), lineterminator="\n").writerow([*key, value])
        self.append(line.getvalue())

    @contextmanager
    def unfinished(self, fingerprint: str | None) -> Iterator[None]:
        """Leave the model's fingerprint in the folder, unless the search comes to an orderly end."""
        atomic.write_text(self.mark, fingerprint or "")
        yield
        self.mark.unlink(missing_ok=True)

    def was_cut_off(self, fingerprint: str | None) -> bool:
        """Whether the last sitting was cut off while it ran this very model."""
        return bool(fingerprint and self.mark.exists() and self.mark.read_bytes() == fingerprint.encode())

    def telling(self) -> list[Key]:
        """Those most likely to show a change of model: at the busiest points, of rare and common values."""
        busy = Counter(key[:2] for key in self.values)
        groups: dict[tuple[Any, ...], list[Key]] = {}
        for key, value in self.values.items():
            groups.setdefault((*key[:2], value), []).append(key)
        coarse = len(set(self.values.values())) <= len(self.values) / 2
        by_point: dict[tuple[Any, ...], list[list[Key]]] = {}
        for group in sorted(groups.values(), key=len):
            by_point.setdefault(group[0][:2], []).append(group)
        ranked = []
        for order, (point, _) in enumerate(busy.most_common(FINE_CHECKS)):
            rarest, *others = by_point[point]
            for side, keys in enumerate([rarest, [key for group in others for key in group]]):
                ranked += [((turn, side, order), key) for turn, key in enumerate(keys[:COARSE_CHECKS])]
        return [key for _, key in sorted(ranked)[: COARSE_CHECKS if coarse else FINE_CHECKS]]


class SavedCalls(Journal):
    """A plain simulator draws from the search's own generator, so a call also records where it left that."""

    UNIT = "call"

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder, "calls.jsonl", ())

    def read(self) -> None:
        self.calls: dict[str, dict[str, Any]] = dict(self.lines(_call))

    def save(self, asked: dict[str, Any], after: Any, output: Any) -> None:
        self.append(json.dumps({**asked, "after": after, "values": np.asarray(output).tolist()}) + "\n")

    def telling(self) -> list[dict[str, Any]]:
        """At each of the busiest b, the largest call that is cheap enough, or else the smallest."""
        busy = Counter[int]()
        for call in self.calls.values():
            busy[call["b"]] += call["n"]
        most = CALL_SHARE * busy.total()
        return [
            min(
                (call for call in self.calls.values() if call["b"] == b),
                key=lambda call: (max(call["n"], most), -call["n"]),
            )
            for b, _ in busy.most_common(CALL_CHECKS)
        ]


def written(u: Any) -> str:
    return "" if u is None else json.dumps(np.asarray(u, float).tolist())


def call_key(call: dict[str, Any]) -> str:
    return json.dumps([call[name] for name in ("used", "source", "u", "b", "n", "before")])


def position(rng: Any) -> dict[str, Any]:
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return {"state": settings.describe(rng.bit_generator.state), "spawned": spawned}


def move(rng: Any, to: dict[str, Any]) -> None:
    rng.bit_generator.state = to["state"]
    if to["spawned"] and (more := to["spawned"] - rng.bit_generator.seed_seq.n_children_spawned) > 0:
        rng.bit_generator.seed_seq.spawn(more)


def _replication(cells: list[str]) -> tuple[Key, float]:
    u, b, seed, text = cells
    value = text.lower() == "true" if text.lower() in ("true", "false") else float(text)
    if not math.isfinite(value):
        raise ValueError
    return (written(control(u)), int(b), int(seed)), value


def _call(cells: list[str]) -> tuple[str, dict[str, Any]]:
    call = json.loads(cells[0])
    call["values"] = np.array(call["values"])
    if len(call["values"]) != call["n"] or call["after"].keys() != call["before"].keys():
        raise ValueError
    return call_key(call), call
