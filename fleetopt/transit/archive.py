"""The tables of a feed, from a zip or a folder.

`gtfs_kit.read_feed` would load every shape and every route's stop times, stop at a padded or Windows-encoded
table, and read a stop called "NA" as missing. So the few tables needed are read here, and then handed to it.
"""

import warnings
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from fleetopt.transit.clock import date_of, time_of
from fleetopt.transit.text import encodings, listing, quoted

MAX_UNPACKED_BYTES = 2_000_000_000  # of the tables read; a large city's stop times are several hundred MB
MAX_KEPT_ROWS = 3_000_000  # of one table, or of one route's stop times: what a laptop holds with ease
MAX_LINE_BYTES = 65_536  # of a header; a file with no line ends would otherwise be read whole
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
OPTIONAL = ("agency", "calendar", "calendar_dates", "frequencies")
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)

Wanted = Callable[[pd.DataFrame], Any]  # which rows of a part of a table to keep


def is_archive(path: Path) -> bool:
    """Whether this is a folder or a zip, other than a workbook."""
    with suppress(OSError, *DAMAGE), zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    return path.is_dir() or path.suffix.lower() == ".zip"


class Archive:
    """The GTFS tables that lie beside `anchor`, however deep in the zip that is."""

    def __init__(self, path: Path, anchor: str) -> None:
        self.root: Any = Path()
        if path.is_dir() or path.name.lower() == anchor:
            found = [path, *path.glob("*.*"), *path.glob("*/*.*")]
            sizes = {str(file): file.stat().st_size for file in found if file.is_file()}
        else:
            try:
                archive = zipfile.ZipFile(path)
            except DAMAGE:
                raise ValueError("it is not a zip file, or only part of one; download it again") from None
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            self.root = zipfile.Path(archive)
        files = {PurePosixPath(name.replace("\\", "/").lower()): name for name in sizes}
        homes = sorted(file.parent for file in files if file.name == anchor)
        if not homes:
            inner = listing(files[file] for file in files if file.suffix == ".zip")
            raise ValueError(
                f"it has no {anchor}, so it is not a GTFS{'-ride' * ('board' in anchor)} feed"
                f"{inner and f'; unpack it and give one of {inner}'}"
            )
        if any(homes[0] not in home.parents for home in homes[1:]):
            raise ValueError(
                f"it holds several feeds; unpack it and give one of the folders {listing(homes)}"
            )
        self.members = {table: name for table in TABLES if (name := files.get(homes[0] / f"{table}.txt"))}
        if (size := sum(sizes[name] for name in self.members.values())) > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"its tables unpack to {size / 10**6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB"
            )

    def read(self, table: str, wanted: Wanted = lambda rows: True) -> pd.DataFrame:
        """A table's known columns as text, with "" for a blank."""
        try:
            with suppress(pd.errors.EmptyDataError):
                if table in self.members:
                    return _read(self.root / self.members[table], table, wanted)
        except DAMAGE as error:
            raise ValueError(f"{table}.txt cannot be unpacked: {error}") from None
        except pd.errors.ParserError as error:
            raise ValueError(
                f"{table}.txt is not valid CSV: {str(error).split('error: ')[-1].strip()}"
            ) from None
        if table not in OPTIONAL:
            raise ValueError(f"{table}.txt is missing or empty")
        return pd.DataFrame(columns=" ".join(TABLES[table]).split(), dtype=str)


def _read(member: Path, table: str, wanted: Wanted) -> pd.DataFrame:
    """In the first encoding that fits the whole file, and a part at a time, as most rows may be unwanted."""
    needed, optional = map(str.split, TABLES[table])

    def tidy(name: str) -> str:
        return name.strip(' "\ufeff').lower()

    # pandas warns of a separator at the end of each row.
    with member.open("rb") as file, warnings.catch_warnings(action="ignore"):
        head = file.read(MAX_LINE_BYTES)
        if len(first := b"".join(head.lstrip().splitlines()[:1])) == MAX_LINE_BYTES:
            raise ValueError(
                f"{table}.txt is not a table: its first line is over {MAX_LINE_BYTES:,} bytes long"
            )
        for encoding in encodings(head):
            file.seek(0)
            kept = []
            with suppress(UnicodeError):
                for rows in pd.read_csv(
                    file, sep=chr(max(b",;\t", key=first.count)), encoding=encoding, dtype=str, na_filter=False,
                    index_col=False, usecols=lambda name: tidy(name) in needed + optional, skipinitialspace=True,
                    chunksize=CHUNK_ROWS,
                ):  # fmt: skip
                    cells = {tidy(name): rows[name].str.strip() for name in reversed(rows.columns)}
                    missing = [name for name in needed if name not in cells]
                    if missing and (len(rows) or table not in OPTIONAL):
                        raise ValueError(f"{table}.txt has no column {listing(missing)}")
                    rows = pd.DataFrame(cells).reindex(columns=needed + optional, fill_value="").astype(str)
                    kept.append(rows[(rows != "").any(axis=1) & wanted(rows)])
                    if sum(map(len, kept)) > MAX_KEPT_ROWS:
                        raise ValueError(f"{table}.txt is over the limit of {MAX_KEPT_ROWS:,} rows")
                return pd.concat(kept)
    raise ValueError(f"{table}.txt is not valid text; save it as UTF-8")


def numeric(column: pd.Series) -> pd.Series:
    """With NaN for what is no number."""
    return pd.to_numeric(column, errors="coerce").astype(float)


def typed(rows: pd.DataFrame, table: str, checked: Any = True) -> pd.DataFrame:
    """Turn times into minutes and numbers into floats, and write dates as YYYYMMDD. Refuse a bad `checked` row."""
    for name, cells in rows.items():
        if name.endswith("time"):
            values, kind = numeric(cells.map(time_of)), "a time written as HH:MM:SS"
        elif name.endswith("date"):
            values = cells.map(
                {cell: f"{day:%Y%m%d}" for cell in cells.unique() if (day := date_of(cell))}
            ).astype(object)
            kind = "a date written as YYYYMMDD"
        elif name in f"stop_sequence headway_secs exception_type {WEEKDAYS}":
            values, kind = numeric(cells).where(lambda number: number.between(0, 1e12)), "a number, 0 or more"
        else:
            continue
        bad = cells[checked & values.isna() & ((cells != "") | (name in TABLES[table][0]))]
        if len(bad):
            raise ValueError(
                f"{table}.txt, row {bad.index[0] + 2}: {name} must be {kind}, not {quoted(bad.iloc[0])}"
            )
        rows = rows.assign(**{name: values})
    return rows
