"""Route files: TOML as people really save it, and errors that name their place."""

import json
import os
import re
import tomllib
from collections.abc import Container
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fleetopt import checks
from fleetopt.bus.route import Comments, Period, Route, Stop, Timetable
from fleetopt.bus.values import cause, fold

MAX_BYTES = 2_000_000
EXAMPLES = Path(__file__).with_name("routes")
TABLES = {
    "route": ("name", "return_minutes", "travel_cv", "loop_sd_minutes", "layover_minutes", "overtaking"),
    "service": ("max_wait_minutes", "on_time"),
    "bus": ("capacity", "boarding_seconds", "alighting_seconds"),
    "search": ("buses", "headway_minutes"),
}
HOMES = {  # where each key belongs; of several places, the last
    **dict.fromkeys(Stop.model_fields, "to a stop, under its [[stops]]"),
    **dict.fromkeys(Timetable.model_fields, "under [timetable]"),
    **{key: f"under [{table}]" for table, keys in TABLES.items() for key in keys},
}
LISTS: dict[str, type[Stop | Period]] = {"stops": Stop, "periods": Period}
SLIPS = {
    "[“”„‘’«»]": 'it has curly quotes; use straight ones (")',
    r"=\s*-?\d+,\d+\s*(,|}|#|$)": "it has a decimal comma; write numbers like 1234.5",
    r"\d\s*%": 'a percentage needs quotes, as in "95%"',
    r"=\s*-?\.\d": "a number needs a digit before its point, as in 0.5",
    r"(?i)=\s*(?!(?-i:true|false))(true|false|yes|no|on|off)\s*$": "write true or false, in small letters",
}
CODE = re.compile(r"""("(\\.|[^"\\])*+"|'[^']*+'|[^#"'])*+""")  # a line, up to its comment
Lines = dict[tuple[str | int, ...], tuple[int, str]]


class RouteError(ValueError):
    """A route file cannot be used. The message names the file, the place and the cause."""


def example_names() -> list[str]:
    """The shipped routes."""
    return sorted(file.stem for file in EXAMPLES.glob("*.toml"))


def example_text(name: str) -> str:
    """The file of a shipped route."""
    return (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def load_route(source: str | os.PathLike[str]) -> Route:
    """Read a route file. If there is no such file, a shipped route's name gives that route.

    The shipped routes are "three-lots", "five-lots", "two-ends" and "car-park".

    The file may be UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, of at most 2 MB. Letter
    case and stray spaces in keys and stop names do not matter.

    Raises
    ------
    RouteError
        If the file cannot be read, or is not a valid route.
    """
    path = os.fspath(source)
    try:
        if path in example_names() and not os.path.isfile(path):
            return _parse(example_text(path))
        with open(path, "rb") as file:
            return _parse(_decode(file.read(MAX_BYTES + 1)))
    except OSError as error:
        raise RouteError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise RouteError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
    detected = json.detect_encoding(data)  # by a byte-order mark, or by the zeros of the first letter
    for encoding in [detected, "cp1252"] if detected == "utf-8" else [detected]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a")
            return re.sub("[\u00a0\u2009\u202f\u3000]", " ", re.sub(r"\r*\n|\r", "\n", text))
    raise ValueError("it is not text in UTF-8, UTF-16 or Windows-1252; save it as plain text")


def _parse(text: str) -> Route:
    # [[Stops]] and [[stops]] must form one list, in the file's order.
    text = re.sub(r"(?im)^([ \t]*\[\[?[ \t]*)(stops|periods)\b", lambda found: found[0].lower(), text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explain_syntax(str(error), text)) from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    if not document:
        raise ValueError("it holds no route; `fleetopt example three-lots` prints one to start from")
    fields, lines = _flatten(document), _lines(text)
    try:
        route = Route.model_validate(fields)
    except ValidationError as error:
        raise ValueError(_explain_field(error.errors()[0], fields, lines)) from None
    heading = re.sub(r"(?m)^[ \t]*#+ ?", "", re.split(r"(?m)^[ \t]*[^#\s]", text, maxsplit=1)[0])
    marks = {place: re.search(r"ASSUMED\b:?(.*)", comment) for place, (_, comment) in lines.items()}
    route._comments = Comments(heading.strip(), {at: mark[1].strip() for at, mark in marks.items() if mark})
    return route


def _lines(text: str) -> Lines:
    """The line and the comment of each table and key, which `tomllib` does not keep, under its place in a Route."""
    lines: Lines = {}
    table: tuple[str | int, ...] = ()
    counts = dict.fromkeys(LISTS, -1)
    for number, line in enumerate(text.split("\n"), 1):
        comment = CODE.sub("", line, count=1)
        if header := re.match(r"\s*(\[+)([^]#]*)]", line):
            name, *inner = map(_key, header[2].split("."))
            table = () if name in TABLES else (name,)
            if name in LISTS:
                lines.setdefault(table, (number, comment))
                counts[name] += not inner
                table = (name, counts[name], *inner)
            lines.setdefault(table, (number, comment))
        elif key := re.match(r"([^=#.]*)[=.]", line):
            lines.setdefault((*table, _key(key[1])), (number, comment))
    return lines


def _key(written: str) -> str:
    return re.sub("[ -]", "_", fold(written).strip("\"'"))


def _tidy(table: Any, place: str, own: Container[str]) -> Any:
    """A table with its keys in their plain form. A key that is not its `own` may belong to another table."""
    if not isinstance(table, dict):
        return table
    tidy = {}
    for key, value in table.items():
        if (name := _key(key)) in tidy:
            raise ValueError(f"{place}: {key!r} is given twice")
        if name in HOMES and name not in own:
            raise ValueError(f"{place}: {name} belongs {HOMES[name]}")
        tidy[name] = value
    return tidy


def _flatten(document: dict[str, Any]) -> dict[str, Any]:
    """The file's tables as the fields of a Route."""
    fields = {}
    for name, table in _tidy(document, "at the top", HOMES).items():
        if name in HOMES and not isinstance(table, dict):
            raise ValueError(f"{name} belongs {HOMES[name]}")
        checks.one_of("table", name, [*TABLES, *LISTS, "timetable"])
        if name in LISTS:
            fields[name] = table if not isinstance(table, list) else [
                _tidy(entry, f"{name[:-1]} {number}", LISTS[name].model_fields)
                for number, entry in enumerate(table, 1)
            ]  # fmt: skip
        elif not isinstance(table, dict):
            raise ValueError(f"{name} must be a table, headed [{name}]")
        elif name == "timetable":
            fields[name] = _tidy(table, "[timetable]", Timetable.model_fields) or None
        else:
            for key, value in _tidy(table, f"[{name}]", TABLES[name]).items():
                if key not in TABLES[name]:
                    raise ValueError(f"[{name}]: {checks.unknown('key', key, TABLES[name])}")
                fields[key] = value
    return fields


def _explain_syntax(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:500]
    # Without its strings and its comment. A quote before a letter opens a string, so a curly one before it stays.
    bare = re.sub(r'"[^"]*"(?!\w)', '""', line).split("#")[0]
    slips = (slip for pattern, slip in SLIPS.items() if re.search(pattern, bare))
    why = next(slips, f"it is not valid TOML: {message.split(' (at ')[0]:.100}")
    return f"line {number}, {line[:80]!r}: {why}"


def _explain_field(error: Any, fields: dict[str, Any], lines: Lines) -> str:
    if not (place := error["loc"]):
        return cause(error)
    line = next((f"line {lines[place[:end]][0]}, " for end in (3, 2, 1) if place[:end] in lines), "")
    return f"{line}{_named(place, fields)}: {cause(error)}"


def _named(place: tuple[Any, ...], fields: dict[str, Any]) -> str:
    table, *inner = place
    if table == "timetable":
        return " ".join(["[timetable]", *inner[:1]])
    if table not in LISTS:
        return f"{HOMES[table].removeprefix('under ')} {table}"
    if not inner:
        return f"[[{table}]]"
    entry = fields[table][inner[0]]
    name = isinstance(entry, dict) and entry.get("name", entry.get("from"))
    named = f"{table[:-1]} {inner[0] + 1}" + (f" ({str(name)!r:.60})" if name else "")
    return ", ".join([named, *(f"{part!s:.60}" for part in inner[1:])])
