"""An answer beside today's timetable."""

import math

from fleetopt.bus.route import Route, Timetable, hourly_passengers
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import effort, wording
from fleetopt.problem import Seed


def simulate(route: Route, rng: Seed) -> Service | None:
    """The model's service with today's fleet and headway, if the timetable gives both."""
    today = route.timetable or Timetable()
    if today.buses is None or today.headway_minutes is None:
        return None
    loops = effort.affordable_loops(route, today.buses)
    return simulate_route(route, today.buses, today.headway_minutes, loops=loops, rng=rng)


def buses(route: Route) -> int | None:
    """Today's fleet. A period with no passengers that states none is taken to run none."""
    return (route.timetable or Timetable()).buses or (None if hourly_passengers(route) else 0)


def cells(route: Route, modelled: Service | None) -> tuple[str, str, str]:
    """Today's fleet, headway and late share, for a table."""
    today = route.timetable or Timetable()
    late = wording.cell(wording.share, modelled and modelled.late_share)
    return wording.cell(str, today.buses), wording.cell(wording.clock, today.headway_minutes), late


def described(route: Route) -> list[str]:
    """The timetable as a sentence, if there is one."""
    today = route.timetable or Timetable()
    buses, headway, trip = today.buses, today.headway_minutes, today.round_trip_minutes
    parts = [wording.fleet(buses)] if buses else []
    parts += [f"a headway of {wording.clock(headway)}"] if headway else []
    parts += [f"a round trip of {wording.clock(trip)}"] if trip else []
    if not parts:
        return []
    text = wording.listed(parts)
    if headway and trip and not buses:
        text += f", which takes at least {wording.fleet(math.ceil(round(trip / headway, 6)))}"
    return [f"Today's timetable has {text}."]


def sentences(route: Route, buses: int | None, modelled: Service | None) -> list[str]:
    """The timetable, how far an answer of `buses` is from it, and what the model makes of it."""
    lines, running = described(route), (route.timetable or Timetable()).buses
    if buses and running:
        change = f"{wording.fleet(abs(buses - running))} {'more' if buses > running else 'fewer'}"
        lines[0] += f" The answer is {'the same fleet' if buses == running else change}."
    if modelled:
        verdict = wording.verdict(route, modelled)
        jam = ", and a stop is overloaded" if modelled.overloaded else ""
        lines.append(
            f"In the model, today's service leaves {modelled.late_share:.2%} of passengers late{jam}, so the "
            f"promise is {verdict}; its mean loop takes {wording.figure(modelled.mean_loop_minutes)} min."
        )
        if gap := wording.slipped_gap(route, modelled):
            lines[-1] += f" At that pace the fleet can run a bus only every {wording.clock(gap)}."
    return lines
