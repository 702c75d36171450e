"""A folder of trials: `experiment.json` says what was run, and `trials.csv` gains a line per trial."""

import csv
import io
import os
from collections.abc import Iterable
from typing import Any

from fleetopt import atomic
from fleetopt.experiments.identity import Probe
from fleetopt.experiments.parallel import Row
from fleetopt.running.folder import Folder, control
from fleetopt.running.folder import StoreError as StoreError

COLUMNS = ("trial", "b", "u", "certified", "observations", "cpu_seconds")


class Store(Folder):
    FORMAT, SUBJECT, UNIT = 1, "experiment", "trial"

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__(folder, "trials.csv", COLUMNS)

    def stored(self, manifest: dict[str, Any]) -> Any:
        """The settings, with those that fleetopt 0.1 did not have at the values that it implied."""
        experiment = manifest["experiment"]
        problem = {"bounds": None, "cost": None, **experiment.get("problem", {})}
        return {"tolerance": 0.0, **experiment, "problem": problem}

    def probes(self) -> list[Probe]:
        try:
            return [Probe(**probe) for probe in (self.manifest() or {}).get("probes", [])]
        except TypeError:
            raise self.damaged() from None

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
