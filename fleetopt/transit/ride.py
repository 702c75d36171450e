"""Counts for each trip and stop, from GTFS-ride's board_alight.txt."""

from pathlib import Path

import pandas as pd

from fleetopt.transit.archive import Archive, numeric, typed
from fleetopt.transit.counts import Counts, Row
from fleetopt.transit.numbers import Numbers
from fleetopt.transit.table import read_row

RIDE = "board_alight.txt"
COLUMNS = {
    "id": "stop_id", "trip": "trip_id", "date": "service_date", "time": "service_departure_time",
    "order": "stop_sequence", "ons": "boardings", "offs": "alightings",
}  # fmt: skip
# The values of schedule_relationship that are about a whole trip.
STATUS = {"1": "cancelled", "2": "cancelled", "5": "added", "6": "added"}


def read_ride(path: Path, other_trips: pd.Series) -> Counts:
    """The file may cover a whole network, so the rows of `other_trips` are only added up."""
    elsewhere = {}  # by each part's first row, as a part is read again if the first encoding fails
    rows = []
    numbers = Numbers([], commas=True)

    def wanted(part: pd.DataFrame) -> pd.Series:
        other = part.trip_id.isin(other_trips)
        elsewhere[part.index.min()] = numeric(part.boardings[other]).sum()
        return ~other

    table = Archive(path, RIDE).read("board_alight", wanted)
    typed(table[["stop_sequence"]].replace("", "0"), "board_alight")  # a sequence may be blank, but not wrong
    for cells in table.itertuples():
        status = STATUS.get(cells.schedule_relationship, "")
        row = Row(
            number=cells.Index + 2,
            cells=cells[1:],
            **{role: getattr(cells, name) for role, name in COLUMNS.items()},
        )
        row.status = "unused" if cells.record_use == "1" and status != "cancelled" else status
        row.time = row.time or cells.service_arrival_time
        read_row(row, COLUMNS, numbers)
        rows.append(row)
    counts = Counts([*rows, others := Row(ons=sum(elsewhere.values()))], list(table), COLUMNS)
    counts.keep(lambda row: row is not others, "on other routes")
    counts.joined = True
    counts.keep(lambda row: row.status != "unused", "in rows marked as holding no counts")
    return counts
