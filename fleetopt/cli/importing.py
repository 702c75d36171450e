"""`fleetopt import`."""

import io
import sys
from pathlib import Path
from typing import Any

from fleetopt import describe_feed, import_route
from fleetopt.transit.archive import is_archive


def run(source: str, **given: Any) -> None:
    """Import a route, or describe a feed."""
    if set(given) <= {"date"} and is_archive(Path(source)):
        print(describe_feed(source, **given))
        return
    imported = import_route(source, **given)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # this is a file, whatever the terminal's encoding
    print(imported.text, end="", flush=True)
    print(*(f"- {note}" for note in imported.notes), sep="\n", file=sys.stderr)
