"""An answer beside today's timetable."""

import math

from fleetopt.bus.route import Route, Timetable
from fleetopt.bus.service import Service, simulate_route
from fleetopt.planning import effort, wording
from fleetopt.problem import Seed

COLUMNS = ("", "Today's timetable", "Today, in the model", "This plan")


def simulate(route: Route, rng: Seed) -> Service | None:
    """The model's service with today's fleet and headway, if the timetable gives both."""
    today = route.timetable or Timetable()
    if today.buses is None or today.headway_minutes is None:
        return None
    loops = effort.affordable_loops(route, today.buses)
    return simulate_route(route, today.buses, today.headway_minutes, loops=loops, rng=rng)


def described(route: Route) -> list[str]:
    """The timetable as a sentence, if there is one."""
    today = route.timetable or Timetable()
    buses, headway, trip = today.buses, today.headway_minutes, today.round_trip_minutes
    parts = [wording.fleet(buses)] if buses else []
    parts += [f"a headway of {wording.duration(headway)}"] if headway else []
    parts += [f"a round trip of {trip:.4g} minutes"] if trip else []
    if not parts:
        return []
    text = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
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
            f"promise is {verdict}; its mean loop takes {modelled.mean_loop_minutes:.1f} minutes."
        )
        if gap := wording.slipped_gap(route, modelled):
            lines[-1] += f" At that pace the fleet can run a bus only every {gap:.1f} minutes."
    return lines


def rows(route: Route, modelled: Service | None, planned: Service) -> list[tuple[str, ...]]:
    """Rows of text under `COLUMNS`; none without a timetable."""
    if not described(route):
        return []
    today = route.timetable or Timetable()
    given = (
        str(today.buses or "-"),
        wording.clock(today.headway_minutes) if today.headway_minutes else "-",
        f"{today.round_trip_minutes:.1f}" if today.round_trip_minutes else "-",
        "-",
        "-",
    )
    names = ("Buses", "Headway", "Round trip, min", "Late passengers", "Mean wait, min")
    return list(zip(names, given, _cells(modelled) if modelled else "-" * 5, _cells(planned), strict=True))


def _cells(service: Service) -> tuple[str, ...]:
    return (
        str(service.buses),
        wording.clock(service.headway_minutes),
        f"{service.mean_loop_minutes:.1f}",
        f"{service.late_share:.2%}",
        "overloaded" if service.overloaded else f"{service.mean_wait_minutes:.2f}",
    )
