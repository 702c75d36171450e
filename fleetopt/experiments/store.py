"""A folder of trials: `experiment.json` says what was run, and `trials.csv` gains a line per trial."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock

from fleetopt import atomic
from fleetopt.experiments import identity
from fleetopt.experiments.parallel import Row

FORMAT = 1
COLUMNS = ("trial", "b", "u", "certified", "observations", "cpu_seconds")


class StoreError(ValueError):
    """A folder of trials cannot be used: it holds something else, is in use, or is damaged."""


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest_path, self.rows_path = folder / "experiment.json", folder / "trials.csv"

    def manifest(self) -> dict[str, Any] | None:
        if not self.manifest_path.exists():
            if self.rows_path.exists():
                raise StoreError(
                    f"{self.folder} holds a trials.csv with no experiment.json; choose another folder"
                )
            return None
        try:
            manifest: dict[str, Any] = json.loads(self.manifest_path.read_bytes())
            version = manifest["format"]
            whole = version != FORMAT or (manifest["experiment"] and manifest["runs"][-1]["versions"])
        except (ValueError, LookupError, TypeError):
            whole = False
        if not whole:
            raise StoreError(f"{self.manifest_path} is damaged, or was not written by fleetopt")
        if version != FORMAT:
            raise StoreError(
                f"{self.folder} is in format {version}; this fleetopt reads {FORMAT}, so upgrade it"
            )
        return manifest

    def rows(self) -> dict[int, Row]:
        """The stored trials. A last line with no line end was cut short, and does not count."""
        data = self.rows_path.read_bytes() if self.rows_path.exists() else b""
        text = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
        rows = {}
        for number, line in enumerate(text.split("\n")[:-1], 1):
            try:
                cells = [cell.strip() for cell in next(csv.reader([line]))]
                if number == 1 and [cell.lower() for cell in cells] != list(COLUMNS):
                    raise ValueError
                if number > 1 and any(cells):
                    row = _parse(cells)
                    rows[row["trial"]] = row
            except (ValueError, KeyError, csv.Error):
                raise StoreError(
                    f"{self.rows_path}, line {number}: expected {','.join(COLUMNS)} but found {line!r:.80}; "
                    "mend the line, or delete it to have that trial run again"
                ) from None
        return rows

    @contextmanager
    def claimed(self, experiment: dict[str, Any]) -> Iterator[None]:
        """Hold the folder for this experiment, or refuse it unchanged."""
        if self.folder.exists() and not self.folder.is_dir():
            raise StoreError(f"{self.folder} is a file; give a folder")
        self._check(experiment)
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.folder / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise StoreError(f"another run is writing to {self.folder}; wait for it to end") from None
        with lock:
            self._check(experiment)  # another run may have come and gone since the first look
            yield

    def _check(self, experiment: dict[str, Any]) -> None:
        manifest = self.manifest()
        if manifest and (difference := identity.first_difference(manifest["experiment"], experiment)):
            raise StoreError(
                f"{self.folder} holds a different experiment: {difference}. Choose another folder"
            )

    def begin_run(self, experiment: dict[str, Any], trials: int, cluster: bool) -> None:
        manifest = self.manifest() or {"format": FORMAT, "experiment": experiment, "runs": []}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        manifest["runs"].append(
            {"started": started, "trials": trials, "cluster": cluster, **identity.environment()}
        )
        atomic.write_text(self.manifest_path, json.dumps(manifest, indent=2) + "\n")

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
        "u": None if not u else json.loads(u) if u.startswith("[") else float(u),
        "certified": {"true": True, "false": False}[certified.lower()],
        "observations": int(observations),
        "cpu_seconds": float(seconds),
    }
