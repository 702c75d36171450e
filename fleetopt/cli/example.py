"""`fleetopt example`."""

import io
import re
import sys
import zipfile
from pathlib import Path

from fleetopt import checks, load_route
from fleetopt.bus.files import example_names, example_text

FOLDER = Path(__file__).parents[1] / "transit" / "examples"
TO_IMPORT = {
    "stops": "a sheet of stops, as CSV, to fill in",
    "feed": "a small invented GTFS feed, as a zip",
    "counts": "ons and offs for that feed's route 1, as CSV",
}


def run(name: str | None, out: str | None) -> None:
    """List the examples, or print or save one."""
    if name is None:
        if out is not None:
            raise ValueError("--out needs the name of an example")
        for route in example_names():
            print(f"{route:12} {load_route(route).name}", flush=True)
        # Apart from the list itself, in which a script may take every line for a route.
        others = (f"{other:12} {purpose}" for other, purpose in TO_IMPORT.items())
        print("\nAnd for `fleetopt import`:", *others, sep="\n", file=sys.stderr)
        return
    stem = re.sub(r"\.(toml|csv|zip)$", "", name.strip().lower())
    checks.one_of("example", stem, [*example_names(), *TO_IMPORT])
    data = _to_import(stem) if stem in TO_IMPORT else example_text(stem).encode()
    if out is not None:
        try:
            with open(out, "xb") as file:
                file.write(data)
        except (FileExistsError, IsADirectoryError):
            raise ValueError(f"--out {out} already exists; give a new name") from None
    elif stem != "feed":
        print(data.decode(), end="")
    elif sys.stdout.isatty():
        raise ValueError("the feed is a zip; save it with --out feed.zip")
    else:
        sys.stdout.buffer.write(data)


def _to_import(name: str) -> bytes:
    if name != "feed":
        return (FOLDER / f"{name}.csv").read_text(encoding="utf-8").encode()
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for table in sorted((FOLDER / "feed").iterdir()):
            archive.writestr(table.name, table.read_bytes())
    return data.getvalue()
