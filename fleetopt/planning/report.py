"""A plan as one self-contained HTML page."""

import base64
import datetime
import io
import os
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fleetopt import atomic, plots
from fleetopt.bus.route import MAX_BUSES, Stop, hourly_passengers, late_limit
from fleetopt.bus.service import Service, journeys
from fleetopt.planning import day, export, guidance, today, wording
from fleetopt.planning.day import DayPlan, PeriodPlan
from fleetopt.planning.plan import Plan, assurance, best_service, headway_curve, opening
from fleetopt.problem import Seed
from fleetopt.sampling import generator
from fleetopt.version import __version__

CURVE_LOOPS = 40_000  # enough to tell neighbouring fleets apart in the close-up
DESTINATIONS = 4  # the most that are listed for one stop


def write_report(plan: Plan | DayPlan, path: str | os.PathLike[str], *, rng: Seed = 0) -> None:
    """Write the answer, a day's demand and buses, the worst stops, a bus more or less, and the inputs.

    The page has no scripts and loads nothing. `rng` seeds the runs behind its figures.
    """
    parts, route = export.parts(plan), plan.route
    if not all(part.plan and part.plan.service for part in parts if part.status != "no passengers"):
        raise ValueError("the search was interrupted, so there is no service to report")
    peak = day.peak(plan) if isinstance(plan, DayPlan) else parts[0]
    assert peak.plan and peak.plan.service  # noqa: PT018 (for the type checker)
    with matplotlib.rc_context({**plots.STYLE, "svg.fonttype": "none", "svg.hashsalt": "fleetopt"}):
        content = _close_up(peak.plan, peak.plan.service, rng)
        if isinstance(plan, DayPlan):
            series = {"this plan": [part.buses for part in parts]}
            if any(running := [today.buses(part.route) for part in parts]):
                series["today"] = running
            content |= {
                "opening": day.opening(plan),
                "assurance": day.assurance(plan),
                "day_table": day.table(plan),
            }
            content["day_figure"] = _embedded(plots.day(route, series))
        else:
            content |= {"opening": opening(plan), "assurance": assurance(plan)}
    source = (resources.files("fleetopt.planning") / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    text = page.render(
        content,
        route=route,
        peak=peak,
        heading=route._comments.heading.split("\n\n"),
        assumed=route._comments.assumed,
        passengers=sum(hourly_passengers(part.route) * part.period.hours for part in parts),
        worst=_worst_stops(parts),
        long=len(route.stops) > plots.MOST_NAMES,
        destinations=_destinations,
        wording=wording,
        date=datetime.date.today(),
        version=__version__,
    )
    atomic.write_text(Path(path), text)


def _close_up(plan: Plan, service: Service, rng: Seed) -> dict[str, Any]:
    """The figures and tables of one steady plan."""
    route, buses, headway, random = plan.route, service.buses, service.headway_minutes, generator(rng)
    around = range(buses - 1, buses + 2) if plan.buses else range(buses - 2, buses + 1)
    curves = [
        headway_curve(route, b, random, CURVE_LOOPS, guidance.telling_headways(route, b, best=headway))
        for b in around
        if 1 <= b <= MAX_BUSES
    ]
    best = [service if curve[0].buses == buses else best_service(route, curve, random) for curve in curves]
    runs, drivers = {}, {}
    for u in (0.0, headway):
        runs[u], drivers[u] = journeys(route, buses, u, min(max(3 * buses, 12), 90), random)
    label = "this plan" if plan.buses else "best found"
    return {
        "service": service,
        "curves_figure": _embedded(plots.headway_curves(route, curves, service, label, close_up=True)),
        "stops_figure": _embedded(plots.service_by_stop(route, service)),
        "diagram": _embedded(plots.time_distance(route, buses, runs, drivers)),
        "today": today.sentences(route, plan.buses, plan.today),
        "neighbours": best,
        "modelled": plan.today,
    }


def _worst_stops(parts: Sequence[PeriodPlan]) -> str:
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
    total = sum(stop.destinations.values())
    ranked = sorted((item for item in stop.destinations.items() if item[1]), key=lambda item: -item[1])
    shown = ranked if len(ranked) <= DESTINATIONS else ranked[: DESTINATIONS - 1]
    text = ", ".join(f"{name} ({weight / total:.0%})" for name, weight in shown)
    return text if shown == ranked else f"{text} and {len(ranked) - len(shown)} more"


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser's fonts draw the text
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
