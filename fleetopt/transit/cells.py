"""The cells of a CSV file or of a workbook's sheet, as rows of clean text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from fleetopt.transit.notes import note
from fleetopt.transit.request import Request, extra
from fleetopt.transit.text import clean, encodings, listing, pick, quoted

MAX_BYTES = 50 * 10**6  # of a CSV file, or of a workbook unpacked
MAX_ROWS = 500_000  # of a CSV file
MAX_LINE = 20_000  # characters
MAX_CELLS = 1_000_000  # of a sheet; openpyxl reads about 100,000 a second, and each is read twice
HEAD_ROWS = 60  # a header is looked for this far down
SEPARATORS = ",;\t|"
OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password", b"%PDF": "a PDF"}
UNCOMPUTED = "a formula with no saved value; open the workbook in a spreadsheet and save it"

Cells = list[list[str]]


class Number(str):
    """A cell that a workbook stores as a number, so that its point is a decimal point."""


@dataclass
class Grid:
    """A file's cells, and where they came from."""

    rows: Cells
    separator: str = ""  # none in a workbook
    sheet: str = ""


def read_cells(path: Path, request: Request, promise: Callable[[Cells], int]) -> Grid:
    """`promise` scores a table's first rows, 0 if they hold nothing of use; it picks the sheet or separator."""
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
    if not data.strip():
        raise ValueError("the file is empty; `fleetopt example stops` prints a sheet to start from")
    for signature, kind in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"it is {kind}; save the table as .xlsx or CSV")
    if data.startswith(b"PK\3\4"):
        return _workbook(data, request, promise)
    if request.sheet is not None:
        raise ValueError("--sheet is for a workbook, and this is a text file")
    text = _decode(data, request)
    if text.count("\n") > MAX_ROWS:
        raise ValueError(f"the file is over the limit of {MAX_ROWS:,} rows")
    if max(map(len, text.split("\n"))) > MAX_LINE:
        raise ValueError(f"it has a line of over {MAX_LINE:,} characters, which is the limit")
    marks = sorted(SEPARATORS, key=lambda mark: -text[:10_000].count(mark))
    mark = max(marks, key=lambda mark: promise(list(islice(_split(text, mark), HEAD_ROWS))))
    return Grid(list(_split(text, mark, check=True)), mark)


def _decode(data: bytes, request: Request) -> str:
    for encoding in [request.encoding] if request.encoding else encodings(data)[:2]:
        try:
            text = data.decode(encoding)
        except LookupError:
            raise ValueError(f"--encoding {quoted(encoding)} is not known; try cp1250, say") from None
        except UnicodeError:
            continue
        if encoding == "cp1252" and not request.encoding:
            # Any bytes decode as Windows-1252, but its languages have no long runs of accented letters.
            if re.search(r"[^\x00-\x7f\xa0]{4}", text):
                break
            sample = re.search(r"\w*[^\x00-\x7f]\w*", text)
            note(f"Read as Windows-1252. If {quoted(sample and sample[0])} looks wrong, give --encoding.")
        return re.sub(r"\r*\n|\r", "\n", text).replace("\0", "").rstrip("\x1a")
    raise ValueError(
        f"it is not text in {request.encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as CSV UTF-8, or "
        "give its --encoding, such as cp1250, cp1251, cp932, cp949 or gbk"
    )


def _split(text: str, mark: str, check: bool = False) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    tidy, line = lru_cache(clean), 1
    try:
        for row in reader:
            if check and reader.line_num > line and any("\n" in c and c.count(mark) > 2 for c in row):
                raise csv.Error
            line = reader.line_num + 1
            yield [tidy(cell) for cell in row]
    except csv.Error:
        if check:
            raise ValueError(
                f'line {line} opens a quote (") that it does not close, or is not text'
            ) from None


def _workbook(data: bytes, request: Request, promise: Callable[[Cells], int]) -> Grid:
    openpyxl = extra("openpyxl", "a workbook")
    with _damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size, parts = sum(part.file_size for part in archive.infolist()), archive.namelist()
        # A program that cannot calculate asks the next one to open the file to do it.
        lazy = (
            size <= MAX_BYTES
            and "xl/workbook.xml" in parts
            and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
        )
    if "mimetype" in parts:
        raise ValueError("it is an OpenDocument file; save the table as .xlsx or CSV")
    if size > MAX_BYTES:
        raise ValueError(
            f"the workbook unpacks to {size / 10**6:,.0f} MB, over the limit of {MAX_BYTES // 10**6} MB"
        )

    def load(values: bool) -> Any:
        return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values))

    with _damage(), load(True) as book:
        names = [sheet.title for sheet in book.worksheets]
        if request.sheet is None:
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            found = [s.title for s in shown if len(shown) == 1 or promise(_head(s))]
        else:
            found = [request.sheet] if request.sheet in names else sorted(pick(request.sheet, names))
    if len(found) != 1:
        cause = "several sheets hold counts" if found else "no sheet has columns of stops and ons"
        cause = cause if request.sheet is None else f"it has no sheet {quoted(request.sheet)}"
        raise ValueError(f"{cause}; give --sheet one of {listing(map(quoted, found or names))}")
    rows: Cells = []
    results, cells = dict[tuple[int, int], Any](), 0
    with _damage(), load(True) as book, load(False) as formulas:
        for values, typed in zip(_rows(book[found[0]]), _rows(formulas[found[0]]), strict=True):
            if (cells := cells + max(len(values), 1)) > MAX_CELLS:
                break
            results |= {(len(rows), k): values[k] for k, cell in enumerate(typed) if cell.data_type == "f"}
            rows.append(list(map(_text, values)))
    if cells > MAX_CELLS:
        raise ValueError(f"sheet {quoted(found[0])} is over the limit of {MAX_CELLS:,} cells; save it as CSV")
    saved = {cell.value for cell in results.values()} - {None}
    unworked = lazy and saved == {0}  # XlsxWriter saves every result as 0
    if 0 in saved and (lazy or saved == {0}) and not unworked:
        note(
            "Check the formulas: those with the result 0 may never have been worked out. Recalculate the workbook."
        )
    for (row, k), cell in results.items():
        if unworked or (cell.value is None and cell.data_type == "n"):
            rows[row][k] = UNCOMPUTED
    return Grid(rows, sheet=found[0])


@contextmanager
def _damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            yield
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise ValueError(f"it is not an .xlsx workbook, or it is damaged ({clean(error):.80})") from None


def _rows(sheet: Any) -> Iterable[Any]:
    sheet.reset_dimensions()  # some programs record a sheet's size wrongly
    yield from sheet.iter_rows()


def _head(sheet: Any) -> Cells:
    return [list(map(_text, row)) for row in islice(_rows(sheet), HEAD_ROWS)]


def _text(cell: Any) -> str:
    """Text that can be read in one way only, whatever the cell's type."""
    value = cell.value
    # A time past 24:00, in a format without days, comes as a date in 1900.
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime | datetime.time):
        return str(value).split(".")[0].removesuffix(" 00:00:00" * ("h" not in cell.number_format))
    return Number(f"{value:.15g}") if type(value) in (int, float) else "" if value is None else clean(value)
