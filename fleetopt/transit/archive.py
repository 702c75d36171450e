"""The tables of a feed, from a zip or a folder, as text.

`gtfs_kit.read_feed` would load every shape and every route's stop times, stop at a padded or Windows-encoded
table, and read a stop called "NA" as missing. So the few tables needed are read here, and then handed to it.
"""

import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from fleetopt.transit.text import encodings, listing

MAX_UNPACKED_BYTES = 2 * 10**9  # of the tables read; a large city's stop times are several hundred MB
MAX_KEPT_ROWS = 3_000_000  # of one table, or of one route's stop times: what a laptop holds with ease
MAX_LINE_BYTES = 2**16  # of a header; a file with no line ends would otherwise be read whole
CHUNK_ROWS = 200_000
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
TABLES = {  # the columns that each must have, and those that it may
    "routes": ("route_id", "route_short_name route_long_name route_type"),
    "trips": ("route_id service_id trip_id", "direction_id block_id"),
    "stops": ("stop_id", "stop_name stop_code stop_lat stop_lon"),
    "stop_times": (
        "trip_id stop_id stop_sequence",
        "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type",
    ),
    "calendar": (f"service_id start_date end_date {WEEKDAYS}", ""),
    "calendar_dates": ("service_id date exception_type", ""),
    "frequencies": ("trip_id start_time end_time headway_secs", ""),
    "board_alight": (
        "trip_id stop_id stop_sequence boardings",
        "alightings record_use service_date service_arrival_time service_departure_time",
    ),
}
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def is_archive(path: Path) -> bool:
    """Whether this is a folder or a zip, other than a workbook."""
    if path.is_dir():
        return True
    if not path.is_file() or not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".zip"
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except DAMAGE:
        return True


class Archive:
    """The GTFS tables that lie beside `anchor`, however deep in the zip that is."""

    def __init__(self, path: Path, anchor: str) -> None:
        self.path, self.zipped = path, not path.is_dir() and path.name.lower() != f"{anchor}.txt"
        sizes = self._sizes()
        files = {name: PurePosixPath(name.replace("\\", "/").lower()) for name in sizes}
        homes = sorted({file.parent for file in files.values() if file.name == f"{anchor}.txt"})
        if not homes:
            inner = [name for name, file in files.items() if file.suffix == ".zip"]
            advice = f"; unpack it and give one of {listing(inner)}" if inner else ""
            kind = "GTFS-ride" if anchor == "board_alight" else "GTFS"
            raise ValueError(f"it has no {anchor}.txt, so it is not a {kind} feed{advice}")
        if len(homes) > 1 and PurePosixPath() not in homes:
            raise ValueError(
                f"it holds several feeds; unpack it and give one of the folders {listing(homes)}"
            )
        self.members = {
            file.stem: name
            for name, file in files.items()
            if file.parent == homes[0] and file.suffix == ".txt" and file.stem in TABLES and sizes[name]
        }
        if (size := sum(sizes[name] for name in self.members.values())) > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"its tables unpack to {size / 10**6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB"
            )

    def _sizes(self) -> dict[str, int]:
        if not self.zipped:
            files = [*self.path.glob("*.*"), *self.path.glob("*/*.*")] if self.path.is_dir() else [self.path]
            return {str(f.relative_to(self._folder)): f.stat().st_size for f in files if f.is_file()}
        try:
            with zipfile.ZipFile(self.path) as archive:
                return {member.filename: member.file_size for member in archive.infolist()}
        except DAMAGE:
            raise ValueError("it is not a zip file, or only part of one; download it again") from None

    @property
    def _folder(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    @contextmanager
    def _open(self, table: str) -> Iterator[IO[bytes]]:
        if self.zipped:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.members[table]) as file:
                yield file
        else:
            with open(self._folder / self.members[table], "rb") as file:
                yield file

    def read(self, table: str, trips: Collection[str] | None = None, required: bool = True) -> pd.DataFrame:
        """A table's known columns, with "" for a blank, and if `trips` is given only their rows."""
        needed, optional = (names.split() for names in TABLES[table])
        try:
            frame = self._decoded(table, needed + optional, trips) if table in self.members else None
        except DAMAGE as error:
            raise ValueError(f"{table}.txt cannot be unpacked: {error}") from None
        except (pd.errors.ParserError, UnicodeError) as error:
            raise ValueError(
                f"{table}.txt is not valid CSV: {str(error).split('error: ')[-1].strip()}"
            ) from None
        if frame is None and required:
            raise ValueError(f"{table}.txt is missing or empty")
        if frame is None:
            frame = pd.DataFrame(columns=needed, dtype=str)
        if (missing := [name for name in needed if name not in frame]) and (required or len(frame.index)):
            raise ValueError(f"{table}.txt has no column {listing(missing)}")
        return frame.assign(**{name: "" for name in needed + optional if name not in frame})

    def _decoded(self, table: str, columns: list[str], trips: Collection[str] | None) -> pd.DataFrame | None:
        with self._open(table) as file:
            head = file.read(MAX_LINE_BYTES)
        if len(head) == MAX_LINE_BYTES and b"\n" not in head and b"\r" not in head:
            raise ValueError(
                f"{table}.txt is not a table: its first line is over {MAX_LINE_BYTES:,} bytes long"
            )
        *likely, last = encodings(head)
        separator = max(",;\t", key=lambda mark: head.lstrip().split(b"\n")[0].count(mark.encode()))
        try:
            for encoding in likely:
                try:
                    return self._parsed(table, columns, trips, encoding, separator)
                except UnicodeDecodeError:
                    continue
            return self._parsed(table, columns, trips, last, separator)
        except pd.errors.EmptyDataError:
            return None

    def _parsed(
        self, table: str, columns: list[str], trips: Collection[str] | None, encoding: str, separator: str
    ) -> pd.DataFrame:
        def tidy(name: str) -> str:
            return name.strip(' "\ufeff').lower()

        kept = []
        with self._open(table) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)  # of a separator at the end of each row
            for chunk in pd.read_csv(
                file, sep=separator, encoding=encoding, dtype=str, na_filter=False, index_col=False,
                usecols=lambda name: tidy(name) in columns, skipinitialspace=True, chunksize=CHUNK_ROWS,
            ):  # fmt: skip
                chunk = chunk.rename(columns=tidy)
                chunk = chunk.loc[:, ~chunk.columns.duplicated()]
                if trips is not None and "trip_id" in chunk:
                    chunk = chunk[chunk["trip_id"].str.strip().isin(trips)]
                chunk = chunk.assign(**{name: chunk[name].str.strip() for name in chunk})
                kept.append(chunk[(chunk != "").any(axis=1)])
                if sum(map(len, kept)) > MAX_KEPT_ROWS:
                    raise ValueError(f"{table}.txt is over the limit of {MAX_KEPT_ROWS:,} rows")
        return pd.concat(kept, ignore_index=True).drop_duplicates()
