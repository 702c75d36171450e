"""`fleetopt simulate`."""

import json
from dataclasses import asdict
from typing import Any

from fleetopt import load_route, simulate_route
from fleetopt.bus.route import Route, hourly_passengers
from fleetopt.bus.service import Service
from fleetopt.bus.units import clock
from fleetopt.cli import whatif
from fleetopt.planning import advice, wording
from fleetopt.running.progress import bar
from fleetopt.sampling import generator


def run(
    source: str, demand: float | None, capacity: int | None, seed: int, as_json: bool, **flags: Any
) -> None:
    """Print the service of a fleet, by stop or by period. The other `flags` are those of `_service`."""
    route, remarks = whatif.changed(load_route(source), demand, capacity)
    if route.periods:
        return _run_day(route, remarks, as_json, rng=generator(seed), **flags)
    service = _service(route, "the route's [timetable]", rng=seed, **flags)
    remarks += advice.terminals(route)
    if as_json:
        print(json.dumps(asdict(service) | {"notes": remarks}, indent=2))
    else:
        sentences = [
            wording.late_sentence(route, service),
            f"The promise that {wording.promise(route)} is {wording.verdict(route, service)}.",
            f"The mean wait is {wording.wait(service.mean_wait_minutes)}, "
            f"and the mean loop takes {clock(service.mean_loop_minutes)}.",
            *wording.warnings(service),
            *wording.timetable_sentences(route),
            *remarks,
        ]
        print(*sentences, "", wording.aligned(wording.stop_rows(service)), sep="\n")


def _service(route: Route, source: str, buses: int | None, headway: float | None, **terms: Any) -> Service:
    """Run the buses and the headway that the flags give, or else today's."""
    buses = route.today.buses if buses is None else buses
    headway = route.today.headway_minutes if headway is None else headway
    if buses is None or headway is None:
        missing = ["--buses"] * (buses is None) + ["--headway"] * (headway is None)
        raise ValueError(f"give {' and '.join(missing)}, which {source} does not state")
    return simulate_route(route, buses, headway, **terms)


def _run_day(route: Route, remarks: list[str], as_json: bool, **flags: Any) -> None:
    """Run each period that has passengers and a fleet. Only if none can be run is that an error."""
    records, rows, lacking = [], [], []
    late = passengers = 0.0
    for period in bar(None, iterable=route.periods, unit="period"):
        steady, record = route.during(period), {"from": period.start, "to": period.end, "name": period.name}
        records.append(record | dict.fromkeys(["buses", "headway_minutes", "late_share"]))
        if not (arriving := hourly_passengers(steady) * period.hours):
            continue
        try:
            service = _service(steady, f"the period {wording.hours(period)}", **flags)
        except ValueError as error:
            lacking.append(error)
            continue
        records[-1] |= asdict(service)
        rows.append({"Period": wording.label(period)} | wording.service_row(steady, service))
        remarks += [f"{wording.hours(period)}: {warning}" for warning in wording.warnings(service)]
        late += service.late_share * arriving
        passengers += arriving
    if not rows:
        raise lacking[0]
    remarks += [f"A period is left out. To run it, {cause}." for cause in lacking]
    remarks += [*advice.for_day(route), wording.STEADY]
    if as_json:
        print(json.dumps({"late_share": late / passengers, "periods": records, "notes": remarks}, indent=2))
    else:
        opening = f"Over these periods, {late / passengers:.2%} of passengers wait longer than promised."
        print(opening, "", wording.aligned(rows), "", *remarks, sep="\n")
