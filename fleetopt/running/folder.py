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
from typing import Any, ClassVar, TypeVar

import filelock

from fleetopt import atomic
from fleetopt.running.environment import environment

Line = TypeVar("Line")
NO_LOCKS = (
    "{} is on a file system without locks, so see to it that no other run writes there at the same time"
)


class StoreError(ValueError):
    """A folder of trials or of a search cannot be used: it holds something else, is in use, or is damaged."""


class Folder:
    """The two files. A subclass says what is in them."""

    FORMAT: ClassVar[int]
    SUBJECT: ClassVar[str]  # names the manifest, and its key for the settings
    UNIT: ClassVar[str]  # what one line holds
    ROWS: ClassVar[str]  # the file of lines,
    COLUMNS: ClassVar[tuple[str, ...]]  # which is CSV if it has columns
    asked: dict[str, Any]  # the settings of the present call

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"out must be the path of a folder, not {folder!r}")
        self.folder = Path(folder)
        self.manifest_path, self.rows_path = self.folder / f"{self.SUBJECT}.json", self.folder / self.ROWS

    def manifest(self) -> dict[str, Any] | None:
        """The manifest; None if nothing is stored yet."""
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
        """The error for a manifest that cannot be read."""
        return StoreError(f"{self.manifest_path} is damaged, or was not written by fleetopt")

    def refusal(self, difference: str) -> StoreError:
        """The error for a folder that holds something else."""
        return StoreError(
            f"{self.folder} holds a different {self.SUBJECT}: {difference}. Choose another folder"
        )

    def lines(self, parse: Callable[[list[str]], Line]) -> Iterator[Line]:
        """The stored lines. A last line with no line end was cut short, and does not count."""
        data = self.rows_path.read_bytes() if self.rows_path.exists() else b""
        text = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")
        for number, line in enumerate(text.split("\n")[:-1], 1):
            try:
                cells = [cell.strip() for cell in (next(csv.reader([line])) if self.COLUMNS else [line])]
                if number == 1 and self.COLUMNS:
                    if tuple(cell.lower() for cell in cells) != self.COLUMNS:
                        raise ValueError
                elif any(cells):
                    yield parse(cells)
            except (ValueError, KeyError, TypeError, csv.Error):
                raise StoreError(
                    f"{self.rows_path}, line {number}: expected {','.join(self.COLUMNS) or 'a ' + self.UNIT} "
                    f"but found {line!r:.80}; mend the line, or delete it to have that {self.UNIT} run again"
                ) from None

    @contextmanager
    def claimed(self, stacklevel: int) -> Iterator[None]:
        """Hold the folder for what is `asked`, or refuse it unchanged. A warning is for the user's line."""
        if self.folder.exists() and not self.folder.is_dir():
            raise StoreError(f"{self.folder} is a file; give a folder")
        self._check()
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (lock := _locked(self.folder / ".lock")):
            # Some versions of filelock report a file system without locks as they do a lock that is held.
            with (
                tempfile.TemporaryDirectory(dir=self.folder) as spare,
                _locked(Path(spare, "lock")) or nullcontext() as works,
            ):
                if works:
                    raise StoreError(f"another run is writing to {self.folder}; wait for it to end")
            warnings.warn(NO_LOCKS.format(self.folder), stacklevel=stacklevel)
        with lock or nullcontext():
            self._check()  # another run may have come and gone since the first look
            yield

    def _check(self) -> None:
        if (manifest := self.manifest()) and (difference := self.difference(manifest[self.SUBJECT])):
            raise self.refusal(difference)

    def difference(self, stored: dict[str, Any]) -> str | None:
        """What keeps the stored settings from serving what is `asked`."""
        raise NotImplementedError

    def begin(self, sitting: dict[str, Any], once: dict[str, Any], **anew: Any) -> None:
        """Make ready to `append`. The manifest gains a sitting, any keys of `once` that it lacks, and `anew`."""
        manifest = self.manifest() or {"format": self.FORMAT, self.SUBJECT: self.asked, "runs": []}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        manifest["runs"].append({"started": started, **sitting, **environment()})
        manifest |= {key: value for key, value in once.items() if manifest.get(key) in (None, [])} | anew
        atomic.write_text(self.manifest_path, json.dumps(manifest, indent=2) + "\n")
        with open(self.rows_path, "a+b") as file:  # drop a line that was cut short
            file.seek(0)
            data = file.read()
            file.truncate(whole := max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
        if self.COLUMNS and not whole:
            self.append(self.COLUMNS)

    def append(self, cells: Sequence[Any]) -> None:
        """Add a line."""
        with open(self.rows_path, "a", encoding="utf-8", newline="") as file:
            file.write(csv_line(cells) if self.COLUMNS else f"{cells[0]}\n")


def csv_line(cells: Sequence[Any]) -> str:
    """A line of CSV."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(cells)
    return text.getvalue()


def _locked(path: Path) -> Any:
    try:
        return filelock.FileLock(path).acquire(blocking=False)
    except PermissionError:
        raise
    except (OSError, NotImplementedError):
        return None
