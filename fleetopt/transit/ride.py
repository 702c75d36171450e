"""Counts for each trip and stop, from GTFS-ride's board_alight.txt."""

from collections.abc import Collection
from pathlib import Path

from fleetopt.transit.archive import Archive
from fleetopt.transit.feed import numeric
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.trips import minutes


def read_ride(path: Path, trips: Collection[str]) -> Counts:
    rows = Archive(path, "board_alight").read("board_alight", trips)
    rows = rows[(rows["record_use"] != "1") & ((rows["boardings"] != "") | (rows["alightings"] != ""))]
    if rows.empty:
        raise ValueError(
            "board_alight.txt counts no trip of this route; its trip_id must be those of the feed"
        )
    order, ons, offs = (
        numeric(rows[name].replace("", "0"), "board_alight")
        for name in ("stop_sequence", "boardings", "alightings")
    )
    left, came = (minutes(rows, f"service_{name}_time", "board_alight") for name in ("departure", "arrival"))
    times = left.fillna(came).astype(object).where(left.notna() | came.notna(), None)
    columns = rows["stop_id"], rows["trip_id"], rows["service_date"], times, order, ons, offs
    return Counts(
        [
            Record(row, id=stop, trip=trip, date=date, time=time, order=place, ons=on, offs=off)
            for row, (stop, trip, date, time, place, on, off) in enumerate(zip(*columns, strict=True), 1)
        ]
    )
