"""A plan as one self-contained HTML page."""

import base64
import io
import os
import warnings
from importlib import metadata, resources
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from fleetopt import atomic, plots
from fleetopt.bus.route import MAX_BUSES, Stop
from fleetopt.bus.service import journeys
from fleetopt.planning import fleets, guidance, today, wording
from fleetopt.planning.plan import Plan, answer_sentences, headway_curve
from fleetopt.problem import Seed
from fleetopt.sampling import generator

CURVE_LOOPS = 40_000  # enough to tell neighbouring fleets apart in the close-up
DESTINATIONS = 4  # the most that are listed for one stop


def write_report(plan: Plan, path: str | os.PathLike[str], *, rng: Seed = 0) -> None:
    """Write the answer, the late share against headway, the service by stop and a time-distance diagram.

    The page has no scripts and loads nothing. `rng` seeds the runs behind its figures.
    """
    route, service, random = plan.route, plan.service, generator(rng)
    if service is None:
        raise ValueError("the search was interrupted, so there is no service to report")
    buses, headway = service.buses, service.headway_minutes
    around = range(buses - 1, buses + 2) if plan.buses else range(buses - 2, buses + 1)
    curves = [
        headway_curve(route, b, random, CURVE_LOOPS, guidance.telling_headways(route, b, best=headway))
        for b in around
        if 1 <= b <= MAX_BUSES
    ]
    best = fleets.best_services(route, curves, random, headway)
    loops = min(max(3 * buses, 12), 90)
    runs, drivers = {}, {}
    for u in (0.0, headway):
        runs[u], drivers[u] = journeys(route, buses, u, loops, random)
    with matplotlib.rc_context({**plots.STYLE, "svg.fonttype": "none", "svg.hashsalt": "fleetopt"}):
        figures = {
            "curves": _embedded(plots.headway_curves(route, curves, chosen=service, close_up=True)),
            "stops": _embedded(plots.service_by_stop(route, service)),
            "diagram": _embedded(plots.time_distance(route, buses, runs, drivers)),
        }
    source = (resources.files("fleetopt.planning") / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    text = page.render(
        route=route,
        sentences=answer_sentences(plan),
        guarantee=wording.guarantee_sentences(plan.result),
        today=today.sentences(route, plan.buses, plan.today),
        today_table=(today.COLUMNS, today.rows(route, plan.today, service)),
        fleet_table=(fleets.COLUMNS, fleets.rows(route, best)),
        reversals=fleets.reversals(route, best),
        fleet=wording.fleet(buses),
        stop_table=(wording.STOP_COLUMNS, wording.stop_rows(service)),
        long=len(route.stops) > plots.MOST_NAMES,
        destinations=_destinations,
        figures=figures,
        version=metadata.version("fleetopt"),
    )
    atomic.write_text(Path(path), text)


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
