"""The cells of a CSV file or of a workbook's sheet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from fleetopt.transit.groups import total
from fleetopt.transit.request import asked, note, refuse
from fleetopt.transit.text import clean, encodings, listing, pick, quoted, remembered

MAX_BYTES = 50_000_000  # of a CSV file, or of a workbook unpacked
MAX_ROWS = 500_000  # of a CSV file
MAX_LINE = 20_000  # characters
MAX_CELLS = 1_000_000  # of a sheet; openpyxl reads about 100,000 a second, and each is read twice
HEAD_ROWS = 60  # a header is looked for this far down
OTHER_FORMATS = {  # how their files begin
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF": "a PDF",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file",
}
UNCOMPUTED = "a formula with no saved value; open the workbook in a spreadsheet and save it"

Cells = list[list[Any]]  # clean text, "" for a blank; or a workbook's number, date, time or length of time
Test = Callable[[Cells], bool]  # whether a table's first rows hold something of use


class Refusal(ValueError):
    """A workbook is sound, but cannot be used."""


class Grid(NamedTuple):
    """A file's cells, and where they came from."""

    rows: Cells
    commas: bool = False  # whether they separate the cells
    sheet: str = ""


def read_cells(path: Path, usable: Test) -> Grid:
    """Of the sheet, or with the separator, that is `usable`."""
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
    if not data.strip():
        raise ValueError("the file is empty; `fleetopt example stops` prints a sheet to start from")
    for signature, kind in OTHER_FORMATS.items():
        if re.match(signature, data):
            raise ValueError(f"it is {kind}; save the table as .xlsx or CSV")
    if data.startswith(b"PK\3\4"):
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
                return _workbook(io.BytesIO(data), usable)
        except (Refusal, ImportError):
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise ValueError(f"it is not an .xlsx workbook, or it is damaged ({clean(error):.80})") from None
    refuse("sheet", "a workbook, and this is a text file")
    lines = io.StringIO(_decode(data)).readlines()
    if len(lines) > MAX_ROWS:
        raise ValueError(f"the file is over the limit of {MAX_ROWS:,} rows")
    if any(len(line) > MAX_LINE for line in lines):
        raise ValueError(f"it has a line of over {MAX_LINE:,} characters, which is the limit")
    head = lines[:HEAD_ROWS]
    mark = max(",;\t|", key=lambda mark: (usable(_split(head, mark)[0]), "".join(head).count(mark)))
    rows, unclosed = _split(lines, mark)
    if unclosed:
        raise ValueError(f'line {unclosed} opens a quote (") that it does not close, or is not text')
    return Grid(rows, mark == ",")


def _decode(data: bytes) -> str:
    for encoding in [asked.encoding] if asked.encoding else encodings(data)[:2]:
        try:
            text = data.decode(encoding)
        except LookupError:
            raise ValueError(f"--encoding {quoted(encoding)} is not known; try cp1250, say") from None
        except UnicodeError:
            continue
        if encoding == "cp1252" and not asked.encoding:
            # Any bytes decode as Windows-1252, but its languages have no long runs of accented letters.
            if re.search(r"[^\x00-\x7f\xa0]{4}", text):
                break
            sample = re.search(r"\w*[^\x00-\x7f]\w*", text)
            note(f"Read as Windows-1252. If {quoted(sample and sample[0])} looks wrong, give --encoding.")
        return re.sub(r"\r*\n|\r", "\n", text).replace("\0", "")
    raise ValueError(
        f"it is not text in {asked.encoding or 'UTF-8, UTF-16 or Windows-1252'}. Save it as CSV UTF-8, or "
        "give its --encoding, such as cp1250, cp1251, cp932, cp949 or gbk"
    )


def _split(lines: list[str], mark: str) -> tuple[Cells, int]:
    """The rows, up to any line that opens a quote and swallows those below; and that line's number."""
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    rows = []
    tidy = remembered(clean)
    line = 1
    with suppress(csv.Error):
        for row in reader:
            if any("\n" in cell and cell.count(mark) > 2 for cell in row):
                break
            rows.append(list(map(tidy, row)))
            line = reader.line_num + 1
    return rows, line if line <= len(lines) else 0


def _workbook(file: io.BytesIO, usable: Test) -> Grid:
    import openpyxl

    archive = zipfile.ZipFile(file)
    if (size := total(archive.infolist(), "file_size")) > MAX_BYTES:
        raise Refusal(
            f"the workbook unpacks to {size / 10**6:,.0f} MB, over the limit of {MAX_BYTES // 10**6} MB"
        )
    book, formulas = (openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (True, False))
    found = names = [sheet.title for sheet in book if sheet.sheet_state == "visible"]
    if asked.sheet is not None:
        found = [asked.sheet] if asked.sheet in book else sorted(pick(asked.sheet, book.sheetnames))
    elif len(names) > 1:
        found = [
            name
            for name in names
            if usable([list(map(_value, row)) for row in islice(_rows(book[name]), HEAD_ROWS)])
        ]
    if len(found) != 1:
        cause = "several sheets hold counts" if found else "no sheet has columns of stops and ons"
        if asked.sheet is not None:
            cause = f"it has no sheet {quoted(asked.sheet)}"
        raise Refusal(f"{cause}; give --sheet one of {listing(map(quoted, found or names))}")
    name = found[0]
    rows = []
    results = []  # of the formulas, each with its row and its place in it
    size = 0
    for cells, typed in zip(_rows(book[name]), _rows(formulas[name]), strict=True):
        size += len(cells) or 1
        if size > MAX_CELLS:
            raise Refusal(f"sheet {quoted(name)} is over the limit of {MAX_CELLS:,} cells; save it as CSV")
        rows.append(row := list(map(_value, cells)))
        results += [(row, k, cells[k]) for k, cell in enumerate(typed) if cell.data_type == "f"]
    # A program that cannot calculate asks the next one to open the file to do it.
    lazy = any(b"fullCalcOnLoad" in archive.read(part) for part in archive.namelist() if "book.xml" in part)
    saved = {cell.value for *_, cell in results} - {None}
    signs = [lazy, saved == {0}]  # of XlsxWriter, which saves every result as 0; one alone leaves a doubt
    if 0 in saved and sum(signs) == 1:
        note(
            "Check the formulas: those with the result 0 may never have been worked out. Recalculate the workbook."
        )
    for row, k, cell in results:
        if all(signs) or (cell.value is None and cell.data_type == "n"):
            row[k] = UNCOMPUTED
    return Grid(rows, sheet=name)


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs record a sheet's size wrongly
    return sheet.iter_rows()


def _value(cell: Any) -> Any:
    """In the type that the sheet shows."""
    match cell.value:
        case None | str():
            return clean(cell.value or "")
        case float() if cell.value.is_integer():
            return int(cell.value)
        case datetime(year=1900):  # a time past 24:00, in a format without days
            return cell.value - datetime(1899, 12, 31)
        case datetime(hour=0, minute=0) if "h" not in cell.number_format:
            return cell.value.date()
    return cell.value
