"""A folder with a JSON manifest that says what was run, and a file that gains a line for each result."""

import csv
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import filelock

from fleetopt import atomic
from fleetopt.running import settings
from fleetopt.running.environment import environment

Line = TypeVar("Line")


class StoreError(ValueError):
    """A folder of trials or of a search cannot be used: it holds something else, is in use, or is damaged."""


class Folder:
    FORMAT: ClassVar[int]
    SUBJECT: ClassVar[str]  # names the manifest, and its key for the settings
    UNIT: ClassVar[str]  # what one line holds

    def __init__(self, folder: str | os.PathLike[str], rows: str, columns: Sequence[str]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"out must be the path of a folder, not {folder!r}")
        self.folder, self.columns = Path(folder), list(columns)
        self.manifest_path, self.rows_path = self.folder / f"{self.SUBJECT}.json", self.folder / rows

    def manifest(self) -> dict[str, Any] | None:
        if not self.manifest_path.exists():
            if self.rows_path.exists():
                raise StoreError(
                    f"{self.folder} holds a {self.rows_path.name} with no {self.manifest_path.name}; "
                    "choose another folder"
                )
            return None
        try:
            manifest: dict[str, Any] = json.loads(self.manifest_path.read_bytes())
            version = manifest["format"]
            whole = version != self.FORMAT or (
                manifest[self.SUBJECT].keys() and manifest["runs"][-1]["versions"]
            )
        except (ValueError, LookupError, TypeError, AttributeError):
            whole = False
        if not whole:
            raise self.damaged()
        if version != self.FORMAT:
            raise StoreError(
                f"{self.folder} is in format {version}; this fleetopt reads {self.FORMAT}, so upgrade it"
            )
        return manifest

    def damaged(self) -> StoreError:
        return StoreError(f"{self.manifest_path} is damaged, or was not written by fleetopt")

    def refusal(self, difference: str) -> StoreError:
        return StoreError(
            f"{self.folder} holds a different {self.SUBJECT}: {difference}. Choose another folder"
        )

    def lines(self, parse: Callable[[list[str]], Line]) -> Iterator[Line]:
        """The stored lines. A last line with no line end was cut short, and does not count."""
        data = self.rows_path.read_bytes() if self.rows_path.exists() else b""
        text = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
        for number, line in enumerate(text.split("\n")[:-1], 1):
            try:
                cells = [cell.strip() for cell in (next(csv.reader([line])) if self.columns else [line])]
                if number == 1 and self.columns:
                    if [cell.lower() for cell in cells] != self.columns:
                        raise ValueError
                elif any(cells):
                    yield parse(cells)
            except (ValueError, KeyError, TypeError, csv.Error):
                raise StoreError(
                    f"{self.rows_path}, line {number}: expected {','.join(self.columns) or 'a ' + self.UNIT} "
                    f"but found {line!r:.80}; mend the line, or delete it to have that {self.UNIT} run again"
                ) from None

    @contextmanager
    def claimed(self, asked: dict[str, Any]) -> Iterator[None]:
        """Hold the folder for these settings, or refuse it unchanged."""
        if self.folder.exists() and not self.folder.is_dir():
            raise StoreError(f"{self.folder} is a file; give a folder")
        self._check(asked)
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.folder / ".lock").acquire(blocking=False)
        except filelock.Timeout:
            raise StoreError(f"another run is writing to {self.folder}; wait for it to end") from None
        with lock:
            self._check(asked)  # another run may have come and gone since the first look
            yield

    def _check(self, asked: dict[str, Any]) -> None:
        manifest = self.manifest()
        if manifest and (difference := settings.first_difference(self.stored(manifest), asked)):
            raise self.refusal(difference)

    def stored(self, manifest: dict[str, Any]) -> Any:
        return manifest[self.SUBJECT]

    def begin_run(
        self, asked: dict[str, Any], run: dict[str, Any], once: dict[str, Any], anew: dict[str, Any]
    ) -> None:
        """Add a sitting to the manifest, any of the keys `once` that it lacks, and the keys `anew`."""
        manifest = self.manifest() or {"format": self.FORMAT, self.SUBJECT: asked, "runs": []}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        manifest["runs"].append({"started": started, **run, **environment()})
        manifest |= {key: value for key, value in once.items() if not manifest.get(key)} | anew
        atomic.write_text(self.manifest_path, json.dumps(manifest, indent=2) + "\n")


def control(cell: str) -> Any:
    return None if not cell else json.loads(cell) if cell.startswith("[") else float(cell)
