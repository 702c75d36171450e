"""A plan as one self-contained HTML page."""

import datetime
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np

from fleetopt import atomic, plots
from fleetopt.bus.route import MAX_BUSES, Stop, hourly_passengers, late_limit
from fleetopt.bus.service import Service, journeys
from fleetopt.planning import day, guidance, wording
from fleetopt.planning.plan import Plan, best_service, headway_curve
from fleetopt.problem import Seed
from fleetopt.sampling import generator
from fleetopt.version import __version__

CURVE_LOOPS = 40_000  # enough to tell neighbouring fleets apart in the close-up
DESTINATIONS = 4  # the most that are listed for one stop


@matplotlib.rc_context(plots.STYLE)
def write_report(plan: Plan | day.DayPlan, path: str | os.PathLike[str], *, rng: Seed = 0) -> None:
    """Write the answer, a day's demand and buses, the worst stops, a bus more or less, and the inputs.

    The page has no scripts and loads nothing. `rng` seeds the runs behind its figures.
    """
    parts, route = day.parts(plan), plan.route
    peak = day.peak(parts)
    if not (peak.plan and peak.plan.service):
        raise ValueError("the search was interrupted, so there is no service to report")
    fleets = {"this plan": [part.buses for part in parts]}
    if any(running := [part.today_buses for part in parts]):
        fleets["today"] = running
    page = Path(__file__).with_suffix(".html").read_text("utf-8")
    text = jinja2.Template(page, autoescape=True, undefined=jinja2.StrictUndefined).render(
        _close_up(peak.plan, peak.plan.service, rng),
        day_figure=route.periods and plots.day(route, fleets),
        plan=plan,
        peak=peak,
        passengers=sum(hourly_passengers(part.route) * part.period.hours for part in parts),
        worst=_worst_stops(parts),
        long=len(route.stops) > plots.MOST_NAMES,
        destinations=_destinations,
        embedded=plots.embedded,
        wording=wording,
        date=datetime.date.today(),
        version=__version__,
    )
    atomic.write_text(Path(path), text)


def _close_up(plan: Plan, service: Service, rng: Seed) -> dict[str, Any]:
    """The figures and tables of one steady plan."""
    route, buses, headway, random = plan.route, service.buses, service.headway_minutes, generator(rng)
    middle = plan.buses or buses - 1  # with no answer, the run is of the largest fleet in range
    curves = [
        headway_curve(route, b, random, CURVE_LOOPS, guidance.telling_headways(route, b, best=headway))
        for b in range(middle - 1, middle + 2)
        if 1 <= b <= MAX_BUSES
    ]
    best = [service if curve[0].buses == buses else best_service(route, curve, random) for curve in curves]
    runs, drivers = {}, {}
    for u in (0.0, headway):
        runs[u], drivers[u] = journeys(route, buses, u, min(max(3 * buses, 12), 90), random)
    label = "this plan" if plan.buses else "best found"
    return {
        "curves_figure": plots.headway_curves(route, curves, service, label, close_up=True),
        "stops_figure": plots.service_by_stop(route, service),
        "diagram": plots.time_distance(route, buses, runs, drivers),
        "neighbours": best,
    }


def _worst_stops(parts: Sequence[day.PeriodPlan]) -> str:
    """How many stops are over the limit, over all the periods, and the worst of them."""
    late, arriving, allowed = np.zeros((3, len(parts[0].route.stops)))
    for part in parts:
        if part.plan and part.plan.service:
            passengers = part.period.hours * np.array([stop.passengers_per_hour for stop in part.route.stops])
            late += passengers * [stop.late_share or 0 for stop in part.plan.service.stops]
            arriving += passengers
            allowed += passengers * late_limit(part.route)
    ranked = sorted(np.flatnonzero(arriving), key=lambda s: -late[s] / arriving[s])
    over = [s for s in ranked if late[s] > allowed[s]]
    worst = [
        f"{parts[0].route.stops[s].name} ({late[s] / arriving[s]:.1%} late)"
        for s in over[: wording.NAMED] or ranked[:1]
    ]
    return (
        f"The promise covers all passengers together. Of the {len(ranked)} stops where people board, "
        f"{len(over) or 'none'} {'are' if len(over) > 1 else 'is'} above the limit. "
        f"The worst {'are' if len(worst) > 1 else 'is'} {wording.listed(worst)}."
    )


def _destinations(stop: Stop) -> str:
    """The commonest destinations and their shares."""
    weights = +Counter(stop.destinations)
    ranked = weights.most_common()
    shown = ranked if len(ranked) <= DESTINATIONS else ranked[: DESTINATIONS - 1]
    text = ", ".join(f"{name} ({weight / weights.total():.0%})" for name, weight in shown)
    return text if shown == ranked else f"{text} and {len(ranked) - len(shown)} more"
