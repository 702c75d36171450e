"""A folder with a JSON manifest that says what was run, and a file that gains a line for each result."""

import csv
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock

from fleetopt import atomic
from fleetopt.problem import Problem
from fleetopt.running import settings
from fleetopt.running.environment import environment
from fleetopt.running.settings import Record

FORMAT = 1


class StoreError(ValueError):
    """A folder of trials or of a search cannot be used: it holds something else, is in use, or is damaged."""


class Folder(ExitStack):
    """The two files, which are locked from `claim` to the end of a `with` block. A subclass says what is in them.

    `manifest` is empty if nothing is stored. Changes to it are written with the first line that is added, so
    that a call which cannot start leaves no mark.
    """

    SUBJECT: str  # names the manifest, and its key for the settings
    UNIT: str  # what one line holds
    ROWS: str  # the file of lines,
    HEADER = ""  # which is CSV if it has a header

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        super().__init__()
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"out must be the path of a folder, not {folder!r}")
        self.folder = Path(folder)
        if self.folder.is_file():
            raise StoreError(f"{folder} is a file; give a folder")
        self.manifest_path, self.rows_path = self.folder / f"{self.SUBJECT}.json", self.folder / self.ROWS
        self.manifest = self._read_manifest()

    def _read_manifest(self) -> Record:
        if not self.manifest_path.exists():
            if self.rows_path.exists():
                raise StoreError(
                    f"{self.folder} holds a {self.ROWS} with no {self.SUBJECT}.json; choose another folder"
                )
            return {}
        try:
            manifest: Record = json.loads(self.manifest_path.read_bytes())
        except ValueError:
            raise self.damaged() from None
        match manifest:
            case {"format": other} if other != FORMAT:
                raise StoreError(
                    f"{self.folder} is in format {other}; this fleetopt reads {FORMAT}, so upgrade it"
                )
            case {"format": _, self.SUBJECT: {"problem": {}}, "runs": [*_, {"versions": {}}]}:
                return manifest
        raise self.damaged()

    def damaged(self) -> StoreError:
        """The error for a manifest that cannot be read."""
        return StoreError(f"{self.manifest_path} is damaged, or was not written by fleetopt")

    def refuse(self, difference: str | None) -> None:
        """Raise if there is a difference between what the folder holds and what is asked."""
        if difference:
            raise StoreError(
                f"{self.folder} holds a different {self.SUBJECT}: {difference}. Choose another folder"
            ) from None

    def claim(self, problem: Problem, method: Any, terms: Record, sitting: Record) -> Any:
        """Lock the folder for a question, which becomes `asked`, and return the question that it was begun for.

        `sitting` is what the manifest is to say of this call.
        """
        self.asked = settings.of_question(problem, method) | terms
        self.sitting = {"started": datetime.now(UTC).isoformat(timespec="seconds")} | sitting | environment()
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self.enter_context(filelock.FileLock(self.folder / ".lock").acquire(blocking=False))
        except filelock.Timeout:
            raise StoreError(f"another run is writing to {self.folder}; wait for it to end") from None
        except PermissionError:
            raise
        except OSError:
            warnings.warn(
                f"{self.folder} is on a file system without locks, so see to it that no other run writes "
                "there at the same time",
                stacklevel=4,
            )
        # Another run may have come and gone since the first look.
        self.manifest = self._read_manifest() or {"format": FORMAT, self.SUBJECT: self.asked, "runs": []}
        first = self.manifest[self.SUBJECT]
        return first | {"method": settings.upgraded(first.get("method"), method)}

    def lines(self, parse: Callable[..., Any]) -> Iterator[Any]:
        """What ``parse(*cells)`` makes of each line. A last line with no line end was cut short, and does not count."""
        for number, line in enumerate(self._text().split("\n")[:-1], 1):
            try:
                cells = [cell.strip() for cell in (next(csv.reader([line])) if self.HEADER else [line])]
                if number == 1 and self.HEADER:
                    if csv_line(cells).lower() != self.HEADER:
                        raise ValueError
                elif any(cells):
                    yield parse(*cells)
            except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
                raise StoreError(
                    f"{self.rows_path}, line {number}: expected {self.HEADER.strip() or 'a ' + self.UNIT} "
                    f"but found {line!r:.80}; mend the line, or delete it to have that {self.UNIT} run again"
                ) from None

    def _text(self) -> str:
        return self.rows_path.read_text("utf-8-sig", errors="replace") if self.rows_path.exists() else ""

    def add(self, line: str) -> None:
        """Add a line, with its line end. Before a sitting's first, write the manifest and drop any unended line."""
        if self.sitting:
            self.manifest["runs"].append(self.sitting)
            self.sitting = {}
            atomic.write_text(self.manifest_path, json.dumps(self.manifest, indent=2) + "\n")
            if not (text := self._text()).endswith("\n"):
                atomic.write_text(self.rows_path, text[: text.rfind("\n") + 1] or self.HEADER)
        with open(self.rows_path, "a", encoding="utf-8", newline="") as file:
            file.write(line)


def csv_line(cells: Sequence[Any]) -> str:
    """A line of CSV, with its line end."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(cells)
    return text.getvalue()
