"""`fleetopt simulate`."""

import json
from dataclasses import asdict

from fleetopt import load_route, simulate_route
from fleetopt.bus.route import Route, hourly_passengers
from fleetopt.bus.units import clock
from fleetopt.cli import whatif
from fleetopt.planning import advice, wording
from fleetopt.running.progress import bar
from fleetopt.sampling import generator


def run(
    source: str,
    demand: float | None,
    capacity: int | None,
    buses: int | None,
    headway: float | None,
    loops: int,
    seed: int,
    as_json: bool,
) -> None:
    """Print the service of a fleet, by stop or by period."""
    route, remarks = whatif.changed(load_route(source), demand, capacity)
    if route.periods:
        return _run_day(route, remarks, buses, headway, loops, seed, as_json)
    fleet = _fleet(route, buses, headway, "the route's [timetable]")
    service = simulate_route(route, *fleet, loops=loops, rng=seed)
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


def _fleet(route: Route, buses: int | None, headway: float | None, source: str) -> tuple[int, float]:
    """The buses and the headway that the flags give, or else today's."""
    buses = route.today.buses if buses is None else buses
    headway = route.today.headway_minutes if headway is None else headway
    if buses is None or headway is None:
        missing = ["--buses"] * (buses is None) + ["--headway"] * (headway is None)
        raise ValueError(f"give {' and '.join(missing)}, which {source} does not state")
    return buses, headway


def _run_day(
    route: Route,
    remarks: list[str],
    buses: int | None,
    headway: float | None,
    loops: int,
    seed: int,
    as_json: bool,
) -> None:
    """Run each period that has passengers and a fleet. Only if none can be run is that an error."""
    rng, records, rows, lacking = generator(seed), [], [], []
    late = passengers = 0.0
    for period in bar(None, iterable=route.periods, unit="period"):
        steady, record = route.during(period), {"from": period.start, "to": period.end, "name": period.name}
        records.append(record | dict.fromkeys(["buses", "headway_minutes", "late_share"]))
        if not (arriving := hourly_passengers(steady) * period.hours):
            continue
        try:
            fleet = _fleet(steady, buses, headway, f"the period {wording.hours(period)}")
        except ValueError as error:
            lacking.append(error)
            continue
        service = simulate_route(steady, *fleet, loops=loops, rng=rng)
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
