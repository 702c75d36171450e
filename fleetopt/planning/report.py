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
from fleetopt.bus.route import MAX_BUSES
from fleetopt.bus.service import trajectories
from fleetopt.planning import wording
from fleetopt.planning.plan import Plan, headway_curve
from fleetopt.problem import Seed
from fleetopt.sampling import generator


def write_report(plan: Plan, path: str | os.PathLike[str], *, rng: Seed = 0) -> None:
    """Write the answer, the late share against headway, the service by stop and a time-distance diagram.

    The page has no scripts and loads nothing. `rng` seeds the runs behind its figures.
    """
    route, service, random = plan.route, plan.service, generator(rng)
    if service is None:
        raise ValueError("the search was interrupted, so there is no service to report")
    buses, headway = service.buses, service.headway_minutes
    around = range(buses - 1, buses + 2) if plan.buses else range(buses - 2, buses + 1)
    curves = [headway_curve(route, b, random) for b in around if 1 <= b <= MAX_BUSES]
    loops = min(max(3 * buses, 12), 90)
    runs = {u: trajectories(route, buses, u, loops, random) for u in (0.0, headway)}
    with matplotlib.rc_context({**plots.STYLE, "svg.fonttype": "none", "svg.hashsalt": "fleetopt"}):
        figures = {
            "curves": _embedded(plots.headway_curves(route, curves, chosen=service)),
            "stops": _embedded(plots.service_by_stop(route, service)),
            "diagram": _embedded(plots.time_distance(route, buses, runs)),
        }
    source = (resources.files("fleetopt.planning") / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    text = page.render(
        route=route,
        sentences=str(plan).split("\n"),
        fleet=wording.fleet(buses),
        service=service,
        columns=wording.STOP_COLUMNS,
        rows=wording.stop_rows(service),
        figures=figures,
        version=metadata.version("fleetopt"),
    )
    atomic.write_text(Path(path), text)


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser's fonts draw the text
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
