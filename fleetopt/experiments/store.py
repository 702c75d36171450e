"""A folder of trials: `experiment.json` says what was run, and `trials.csv` gains a line per trial."""

import csv
import io
import os
from collections.abc import Iterable
from itertools import groupby
from typing import Any, NamedTuple

from fleetopt import atomic
from fleetopt.experiments.identity import Probe
from fleetopt.experiments.parallel import Row
from fleetopt.running.folder import Folder, control
from fleetopt.running.folder import StoreError as StoreError

COLUMNS = ("trial", "b", "u", "certified", "observations", "cpu_seconds")


class Earlier(NamedTuple):
    """Stored trials that this version would not repeat, and the version that made them."""

    version: str
    trials: frozenset[int]


class Store(Folder):
    FORMAT, SUBJECT, UNIT = 1, "experiment", "trial"

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder, "trials.csv", COLUMNS)

    def stored(self, manifest: dict[str, Any]) -> Any:
        """The settings, with those that fleetopt 0.1 did not have at the values that it implied."""
        experiment = manifest["experiment"]
        problem = {"bounds": None, "cost": None, **experiment.get("problem", {})}
        if "type" in problem:  # its description of the model is for `legacy` to judge
            route = isinstance(described := problem.pop("simulate", None), dict) and list(described) == [
                "route"
            ]
            problem["simulate"] = described if route else None
        return {"tolerance": 0.0, **experiment, "problem": problem}

    def probes(self) -> list[Probe]:
        try:
            return [Probe(**probe) for probe in (self.manifest() or {}).get("probes", [])]
        except TypeError:
            raise self.damaged() from None

    def earlier(self) -> Earlier | None:
        if not (record := (self.manifest() or {}).get("earlier")):
            return None
        try:
            numbers = (number for first, last in record["trials"] for number in range(first, last + 1))
            return Earlier(record["fleetopt"], frozenset(numbers))
        except (LookupError, TypeError, ValueError):
            raise self.damaged() from None

    def begin_trials(
        self, experiment: dict[str, Any], run: dict[str, Any], probes: list[Probe], earlier: Earlier | None
    ) -> None:
        record = (
            {"earlier": {"fleetopt": earlier.version, "trials": _spans(earlier.trials)}} if earlier else {}
        )
        self.begin_run(experiment, run, {"probes": [probe._asdict() for probe in probes]}, record)

    def rows(self) -> dict[int, Row]:
        return {row["trial"]: row for row in self.lines(_parse)}

    def rewrite(self, rows: dict[int, Row]) -> None:
        """Write the rows in order, unless the file already has exactly them."""
        text = ",".join(COLUMNS) + "\n" + _lines(rows[number] for number in sorted(rows))
        if not self.rows_path.exists() or self.rows_path.read_bytes() != text.encode():
            atomic.write_text(self.rows_path, text)

    def append(self, row: Row) -> None:
        with open(self.rows_path, "a", encoding="utf-8", newline="") as file:
            file.write(_lines([row]))


def _spans(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last of each unbroken stretch."""
    stretches = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    return [[pairs[0][1], pairs[-1][1]] for pairs in (list(group) for _, group in stretches)]


def _lines(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.DictWriter(text, COLUMNS, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _parse(cells: list[str]) -> Row:
    trial, b, u, certified, observations, seconds = cells
    return {
        "trial": int(trial),
        "b": int(b) if b else None,
        "u": control(u),
        "certified": {"true": True, "false": False}[certified.lower()],
        "observations": int(observations),
        "cpu_seconds": float(seconds),
    }
