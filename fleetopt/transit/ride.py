"""Counts for each trip and stop, from GTFS-ride's board_alight.txt."""

from pathlib import Path

import pandas as pd

from fleetopt.transit.archive import Archive, minutes, numeric
from fleetopt.transit.counts import Counts, Row

COLUMNS = {
    "id": "stop_id", "trip": "trip_id", "date": "service_date", "status": "schedule_relationship",
    "order": "stop_sequence", "ons": "boardings", "offs": "alightings",
}  # fmt: skip
# The values of schedule_relationship that are about a whole trip.
STATUS = {"1": "cancelled", "2": "cancelled", "5": "added", "6": "added"}


def read_ride(path: Path, other_trips: pd.Series) -> Counts:
    """The file may cover a whole network, so the rows of `other_trips` are only added up."""
    elsewhere = []

    def wanted(rows: pd.DataFrame) -> pd.Series:
        other = rows.trip_id.isin(other_trips)
        elsewhere.append(pd.to_numeric(rows.boardings[other], errors="coerce").sum())
        return ~other

    cells = Archive(path, "board_alight").read("board_alight", wanted)
    left, came = (
        minutes(cells, name, "board_alight") for name in ("service_departure_time", "service_arrival_time")
    )
    table = pd.DataFrame({role: cells[name] for role, name in COLUMNS.items()})
    table = table.assign(time=left.fillna(came), status=table.status.map(STATUS).fillna(""))
    for role in ("order", "ons", "offs"):
        table[role] = numeric(cells[COLUMNS[role]][table[role] != ""], "board_alight")
    values = table.astype(object).where(table.notna(), None).to_dict("index")
    rows = [Row(k + 2, tuple(text), **values[k]) for k, *text in cells.itertuples()]
    counts = Counts(rows, list(cells), COLUMNS, joined=True, left_out={"on other routes": sum(elsewhere)})
    unused = set(cells.index[cells.record_use == "1"] + 2)
    counts.keep(
        lambda row: row.number not in unused or row.status == "cancelled",
        "in rows marked as holding no counts",
    )
    return counts
