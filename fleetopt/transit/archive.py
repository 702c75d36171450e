"""The tables of a feed, from a zip or a folder, as text.

`gtfs_kit.read_feed` would load every shape and every route's stop times, stop at a padded or Windows-encoded
table, and read a stop called "NA" as missing. So the few tables needed are read here, and then handed to it.
"""

import codecs
import warnings
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from fleetopt.transit.text import encodings, listing, quoted

MAX_UNPACKED_BYTES = 2 * 10**9  # of the tables read; a large city's stop times are several hundred MB
MAX_KEPT_ROWS = 3_000_000  # of one table, or of one route's stop times: what a laptop holds with ease
MAX_LINE_BYTES = 2**16  # of a header; a file with no line ends would otherwise be read whole
CHUNK_ROWS = 200_000
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
TABLES = {  # the columns that each must have, and those that it may
    "agency": ("", "agency_timezone"),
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
        "alightings record_use schedule_relationship service_date service_arrival_time service_departure_time",
    ),
}
Wanted = Callable[[pd.DataFrame], pd.Series]  # which rows of a part of a table to keep
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def is_archive(path: Path) -> bool:
    """Whether this is a folder or a zip, other than a workbook."""
    with suppress(OSError, *DAMAGE), zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    return path.is_dir() or path.suffix.lower() == ".zip"


class Archive:
    """The GTFS tables that lie beside `anchor`, however deep in the zip that is."""

    def __init__(self, path: Path, anchor: str) -> None:
        self.path, self.zipped = path, not path.is_dir() and path.name.lower() != f"{anchor}.txt"
        if self.zipped:
            try:
                with zipfile.ZipFile(path) as archive:
                    sizes = {member.filename: member.file_size for member in archive.infolist()}
            except DAMAGE:
                raise ValueError("it is not a zip file, or only part of one; download it again") from None
        else:
            sizes = {
                str(file): file.stat().st_size
                for file in [path, *path.glob("*.*"), *path.glob("*/*.*")]
                if file.is_file()
            }
        files = {PurePosixPath(name.replace("\\", "/").lower()): name for name in sizes}
        homes = sorted(file.parent for file in files if file.name == f"{anchor}.txt")
        if not homes:
            inner = listing(files[file] for file in files if file.suffix == ".zip")
            raise ValueError(
                f"it has no {anchor}.txt, so it is not a GTFS{'-ride' * (anchor == 'board_alight')} feed"
                f"{inner and f'; unpack it and give one of {inner}'}"
            )
        if any(homes[0] not in home.parents for home in homes[1:]):
            raise ValueError(
                f"it holds several feeds; unpack it and give one of the folders {listing(homes)}"
            )
        self.members = {table: name for table in TABLES if (name := files.get(homes[0] / f"{table}.txt"))}
        if (size := sum(map(sizes.__getitem__, self.members.values()))) > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"its tables unpack to {size / 10**6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB"
            )

    def read(self, table: str, wanted: Wanted | None = None, required: bool = True) -> pd.DataFrame:
        """A table's known columns, with "" for a blank."""
        needed, optional = (names.split() for names in TABLES[table])
        kept, size = [], 0
        try:
            for rows in self._chunks(table) if table in self.members else ():
                if (missing := [name for name in needed if name not in rows]) and (required or len(rows)):
                    raise ValueError(f"{table}.txt has no column {listing(missing)}")
                rows = rows.reindex(columns=needed + optional, fill_value="").astype(str)
                rows = rows.assign(**{name: rows[name].str.strip() for name in rows})
                kept.append(rows[(rows != "").any(axis=1) & (wanted(rows) if wanted else True)])
                if (size := size + len(kept[-1])) > MAX_KEPT_ROWS:
                    raise ValueError(f"{table}.txt is over the limit of {MAX_KEPT_ROWS:,} rows")
        except DAMAGE as error:
            raise ValueError(f"{table}.txt cannot be unpacked: {error}") from None
        except (pd.errors.ParserError, UnicodeError) as error:
            raise ValueError(
                f"{table}.txt is not valid CSV: {str(error).split('error: ')[-1].strip()}"
            ) from None
        if not kept and required:
            raise ValueError(f"{table}.txt is missing or empty")
        return pd.concat(kept) if kept else pd.DataFrame(columns=needed + optional, dtype=str)

    def _chunks(self, table: str) -> Iterator[pd.DataFrame]:
        def tidy(name: str) -> str:
            return name.strip(' "\ufeff').lower()

        opened = zipfile.Path(self.path, self.members[table]) if self.zipped else Path(self.members[table])
        with opened.open("rb") as file, warnings.catch_warnings(), suppress(pd.errors.EmptyDataError):
            warnings.simplefilter("ignore", pd.errors.ParserWarning)  # of a separator at the end of each row
            head = file.read(MAX_LINE_BYTES)
            if len(head) == MAX_LINE_BYTES and b"\n" not in head and b"\r" not in head:
                raise ValueError(
                    f"{table}.txt is not a table: its first line is over {MAX_LINE_BYTES:,} bytes long"
                )
            separator = max(",;\t", key=lambda mark: head.lstrip().split(b"\n")[0].count(mark.encode()))
            encoding = _encoding(file, encodings(head))
            file.seek(0)
            for chunk in pd.read_csv(
                file, sep=separator, encoding=encoding, dtype=str, na_filter=False, index_col=False,
                usecols=lambda name: tidy(name) in " ".join(TABLES[table]).split(), skipinitialspace=True,
                chunksize=CHUNK_ROWS,
            ):  # fmt: skip
                chunk = chunk.rename(columns=tidy)
                yield chunk.loc[:, ~chunk.columns.duplicated()]


def _encoding(file: IO[bytes], likely: list[str]) -> str:
    """The first that decodes the whole file."""
    for encoding in likely[:-1]:
        file.seek(0)
        with suppress(UnicodeError):
            deque(codecs.iterdecode(iter(lambda: file.read(MAX_LINE_BYTES), b""), encoding), maxlen=0)
            return encoding
    return likely[-1]


def numeric(column: pd.Series, table: str) -> pd.Series:
    """A column of numbers that are not negative."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if len(bad := column[~numbers.between(0, 10**12)]):
        raise ValueError(
            f"{table}.txt, row {bad.index[0] + 2}: {column.name} must be a number, 0 or more, not {quoted(bad.iloc[0])}"
        )
    return numbers


def minutes(rows: pd.DataFrame, column: str, table: str | None = None) -> pd.Series:
    """A column of times, with NaN for a blank; and for what is no time, unless the `table` is named for an error."""
    parts = rows[column].str.extract(r"^([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?$").astype(float)
    if table and len(bad := rows[parts[0].isna() & (rows[column] != "")]):
        raise ValueError(
            f"{table}.txt, trip {quoted(bad.trip_id.iloc[0])}: "
            f"{column} {quoted(bad[column].iloc[0])} is not a time written as HH:MM:SS"
        )
    return parts[0] * 60 + parts[1] + parts[2].fillna(0) / 60
