"""A folder with a JSON manifest that says what was run, and a file that gains a line for each result."""

import csv
import io
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import filelock

from fleetopt import atomic
from fleetopt.problem import Problem
from fleetopt.running import settings
from fleetopt.running.environment import environment

FORMAT = 1


class StoreError(ValueError):
    """A folder of trials or of a search cannot be used: it holds something else, is in use, or is damaged."""


class Folder:
    """The two files. A subclass says what is in them.

    `manifest` is empty if nothing is stored. Changes to it are written with the first line that is added, so
    that a call which cannot start leaves no mark.
    """

    SUBJECT: str  # names the manifest, and its key for the settings
    UNIT: str  # what one line holds
    ROWS: str  # the file of lines,
    COLUMNS: Sequence[str]  # which is CSV if it has columns

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"out must be the path of a folder, not {folder!r}")
        self.folder = Path(folder)
        if self.folder.is_file():
            raise StoreError(f"{folder} is a file; give a folder")
        self.manifest_path, self.rows_path = self.folder / f"{self.SUBJECT}.json", self.folder / self.ROWS
        self.manifest = self._read_manifest()

    def _read_manifest(self) -> dict[str, Any]:
        if not self.manifest_path.exists():
            if self.rows_path.exists():
                raise StoreError(
                    f"{self.folder} holds a {self.ROWS} with no {self.SUBJECT}.json; choose another folder"
                )
            return {}
        try:
            manifest: dict[str, Any] = json.loads(self.manifest_path.read_bytes())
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

    @contextmanager
    def claimed(
        self, problem: Problem, method: Any, terms: dict[str, Any], sitting: dict[str, Any], stacklevel: int
    ) -> Iterator[Any]:
        """Hold the folder for a question, which becomes `asked`, and yield the question that it was begun for.

        `sitting` is what the manifest is to say of this call. A warning is for the user's line.
        """
        self.asked = settings.of_question(problem, method) | terms
        self.sitting = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            **sitting,
            **environment(),
        }
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (lock := _locked(self.folder / ".lock")):
            # Some versions of filelock report a file system without locks as they do a lock that is held.
            with (
                tempfile.TemporaryDirectory(dir=self.folder) as spare,
                _locked(Path(spare, "lock")) or nullcontext() as works,
            ):
                if works:
                    raise StoreError(f"another run is writing to {self.folder}; wait for it to end")
            warnings.warn(
                f"{self.folder} is on a file system without locks, so see to it that no other run writes "
                "there at the same time",
                stacklevel=stacklevel,
            )
        with lock or nullcontext():  # another run may have come and gone since the first look
            self.manifest = self._read_manifest() or {"format": FORMAT, self.SUBJECT: self.asked, "runs": []}
            first = self.manifest[self.SUBJECT]
            yield first | {"method": settings.upgraded(first.get("method"), method)}

    def lines(self, parse: Callable[..., Any]) -> Iterator[Any]:
        """What ``parse(*cells)`` makes of each stored line."""
        for number, line in enumerate(self._whole_lines(), 1):
            try:
                cells = [cell.strip() for cell in (next(csv.reader([line])) if self.COLUMNS else [line])]
                if number == 1 and self.COLUMNS:
                    if tuple(map(str.lower, cells)) != self.COLUMNS:
                        raise ValueError
                elif any(cells):
                    yield parse(*cells)
            except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
                raise StoreError(
                    f"{self.rows_path}, line {number}: expected {','.join(self.COLUMNS) or 'a ' + self.UNIT} "
                    f"but found {line!r:.80}; mend the line, or delete it to have that {self.UNIT} run again"
                ) from None

    def _whole_lines(self) -> list[str]:
        """A last line with no line end was cut short, and does not count."""
        text = self.rows_path.read_text("utf-8-sig", errors="replace") if self.rows_path.exists() else ""
        return text.split("\n")[:-1]

    def add(self, line: str) -> None:
        """Add a line. Before a sitting's first, write the manifest and drop any line that was cut short."""
        if self.sitting:
            self.manifest["runs"].append(self.sitting)
            self.sitting = {}
            atomic.write_text(self.manifest_path, json.dumps(self.manifest, indent=2) + "\n")
            self.rewrite(self._whole_lines() or ([csv_line(self.COLUMNS)] if self.COLUMNS else []))
        with open(self.rows_path, "a", encoding="utf-8", newline="") as file:
            file.write(f"{line}\n")

    def rewrite(self, lines: list[str]) -> None:
        """Replace the lines, unless the file already has exactly these."""
        text = "".join(f"{line}\n" for line in lines)
        if not self.rows_path.exists() or self.rows_path.read_bytes() != text.encode():
            atomic.write_text(self.rows_path, text)


def csv_line(cells: Sequence[Any]) -> str:
    """A line of CSV, without its line end."""
    csv.writer(text := io.StringIO(), lineterminator="").writerow(cells)
    return text.getvalue()


def _locked(path: Path) -> Any:
    try:
        return filelock.FileLock(path).acquire(blocking=False)
    except PermissionError:
        raise
    except (OSError, NotImplementedError):
        return None
