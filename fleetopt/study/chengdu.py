"""The bus model against a real line: route 3 in Chengdu. The data are not ours, and are not shipped.

`python -m fleetopt.study.chengdu` prints the tables of book/reference/chengdu.md, which names the source
and describes the four files that are read from the folder `chengdu` under FLEETOPT_TRANSIT_DATA.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from fleetopt.bus.route import Route
from fleetopt.bus.service import simulate_route
from fleetopt.study import benchmarks
from fleetopt.study.bus_checks import MAX_WAIT, city_line

VARIABLE = "FLEETOPT_TRANSIT_DATA"
COLUMNS = {
    "links": ["mean_seconds", "sd_seconds"],
    "stops": ["seq", "passengers_per_minute"],
    "trips": ["dispatch_gap_seconds", "trip_seconds"],
    "headways": ["seq", "headway_seconds"],
}
STOPPING_SECONDS = 23.2  # on each link: FITTED to the observed trips, by the authors of the data
BUSES = 40  # assumed: enough for dispatch to be regular
Tables = dict[str, pd.DataFrame]


def read(folder: str | os.PathLike[str] | None = None) -> Tables:
    """The four tables, from `folder` or else from the one that the environment names."""
    if folder is None and not os.environ.get(VARIABLE):
        raise ValueError(f"set {VARIABLE} to the folder that holds chengdu/links.csv and the rest")
    tables = {}
    for name, columns in COLUMNS.items():
        path = Path(folder or Path(os.environ[VARIABLE], "chengdu"), f"{name}.csv")
        try:
            tables[name] = pd.read_csv(path, usecols=columns, dtype=float)
        except (OSError, ValueError) as error:
            raise ValueError(f"{path} must be a CSV file with {' and '.join(columns)}: {error}") from None
    if len(tables["links"]) != len(tables["stops"]) + 1:
        raise ValueError("links.csv must have one row more than stops.csv")
    return tables


def route(tables: Tables) -> Route:
    """One direction of the line. The checkpoint stands for both terminals, and the last link is fixed."""
    links = tables["links"]
    minutes = (links["mean_seconds"] + STOPPING_SECONDS) / 60
    stops = [
        {
            "travel_minutes": minutes[s],
            "travel_sd_minutes": links["sd_seconds"][s] / 60,
            "passengers_per_hour": 60 * rate,
        }
        for s, rate in enumerate(tables["stops"]["passengers_per_minute"])
    ]
    return city_line(stops, name="Chengdu route 3", return_minutes=minutes.iloc[-1], capacity=90)


def observed(tables: Tables) -> tuple[float, float, float]:
    """The mean trip, mean wait and late share, for passengers who come at random and take the first bus."""
    gaps = tables["headways"].dropna()
    h, rates = gaps["headway_seconds"] / 60, tables["stops"].set_index("seq")["passengers_per_minute"]

    def per_passenger(amounts: "pd.Series[float]") -> float:
        by_stop = amounts.groupby(gaps["seq"]).sum() / h.groupby(gaps["seq"]).sum()
        return float(np.average(by_stop, weights=rates[by_stop.index]))

    trip = float(tables["trips"]["trip_seconds"].mean() / 60)
    return trip, per_passenger(h**2 / 2), per_passenger((h - MAX_WAIT).clip(lower=0))


def dispatch_minutes(tables: Tables) -> float:
    """The observed mean gap between departures."""
    return float(tables["trips"]["dispatch_gap_seconds"].mean() / 60)


def comparison(tables: Tables, loops: int = 2_000_000, seed: int = 0) -> list[str]:
    """Rows of a Markdown table: what was observed, and the model with and without overtaking."""
    rows = {"Observed": observed(tables)}
    for name, overtaking in [("Model", True), ("Model without overtaking", False)]:
        line = route(tables).replace(overtaking=overtaking)
        service = simulate_route(line, BUSES, dispatch_minutes(tables), loops=loops, rng=seed)
        rows[name] = service.mean_loop_minutes, service.mean_wait_minutes or np.inf, service.late_share
    return [f"| {name} | {trip:.1f} | {wait:.2f} | {late:.1%} |" for name, (trip, wait, late) in rows.items()]


def main() -> None:
    """Print the comparison and the timings."""
    try:
        tables = read()
        print("| | Trip, minutes | Mean wait, minutes | Late share |", *comparison(tables), sep="\n")
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    loops = dict.fromkeys(benchmarks.COMPILED, 400_000) | {"SimPy": 1000}
    seconds = benchmarks.simulators(route(tables), BUSES, dispatch_minutes(tables), loops, 0)["seconds"]
    print("\n| Simulator | Microseconds a loop | Over the ghost's |")
    for name, each in seconds.items():
        print(f"| {name} | {1e6 * each:,.1f} | {each / seconds['ghost']:,.1f} |")


if __name__ == "__main__":
    main()
