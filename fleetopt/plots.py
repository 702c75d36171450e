"""The one figure style, and the figures that the report and the book share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fleetopt.bus.route import Route, late_limit
from fleetopt.bus.service import Service
from fleetopt.problem import Array

# The Okabe-Ito colours. Series differ in marker too, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e6e6e6",
    "figure.facecolor": "white",  # opaque, so that a dark page cannot swallow the text
    "figure.dpi": 130,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
}


def figure(columns: int = 1, rows: int = 1, height: float = 3.8, **shared: Any) -> tuple[Figure, Any]:
    canvas = Figure(figsize=(7.2, height), layout="constrained")
    return canvas, canvas.subplots(rows, columns, **shared)


def series(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def level(axes: Axes, value: float, label: str) -> None:
    axes.axhline(value, color="black", linestyle="--", linewidth=1, label=label)


def intervals(axes: Axes, x: Any, estimates: Sequence[Any], **style: Any) -> None:
    """Plot estimates that have a `value`, a `low` and a `high`."""
    values, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    axes.errorbar(x, values, np.abs([values - low, high - values]), capsize=2, elinewidth=1, **style)


def verdicts(axes: Axes, tests: Sequence[tuple[int, bool]]) -> None:
    """Plot an outer search's tests, given as (b, passed)."""
    order, (b, passed) = np.arange(1, len(tests) + 1), np.array(tests).T
    axes.plot(order, b, color="grey", linewidth=0.8)
    for index, (label, chosen) in enumerate([("passed", passed == 1), ("failed", passed == 0)]):
        axes.plot(order[chosen], b[chosen], linestyle="", markersize=6, label=label, **series(index))
    axes.set(xlabel="Test", ylabel="Resource b")
    axes.locator_params(integer=True)


def literal(name: str) -> str:
    """A user's name as a label: shortened, and never read as mathematics."""
    return (name if len(name) <= 24 else name[:23] + "…").replace("$", r"\$")


def _percent(share: float, position: int) -> str:
    return f"{100 * share:g}%"


def headway_curves(
    route: Route, curves: Sequence[Sequence[Service]], chosen: Service | None = None, label: str = "this plan"
) -> Figure:
    canvas, axes = figure()
    for index, curve in enumerate(curves):
        headways = [service.headway_minutes for service in curve]
        shares = [service.late_share for service in curve]
        fleet = f"{curve[0].buses} bus" + "es" * (curve[0].buses > 1)
        axes.plot(headways, shares, label=fleet, markevery=2, **series(index))
        low, high = np.transpose([service.late_share_interval for service in curve])
        axes.fill_between(headways, low, high, color=series(index)["color"], alpha=0.2, linewidth=0)
    level(axes, late_limit(route), "limit")
    if chosen:
        axes.plot(chosen.headway_minutes, chosen.late_share, "k*", markersize=13, label=label)
    typical = max(float(np.median([service.late_share for service in curve])) for curve in curves)
    axes.set(xlabel="Headway u (minutes)", ylabel="Late passengers, G(u, b)")
    axes.set_ylim(0, min(max(1.8 * typical, 2.5 * late_limit(route)), 1.02))
    axes.yaxis.set_major_formatter(_percent)
    canvas.legend(loc="outside right upper")
    return canvas


def route_diagram(route: Route) -> Figure:
    """The loop, clockwise from the checkpoint, with each leg's minutes and each stop's demand."""
    canvas, axes = figure()
    labels = ["Checkpoint\nbuses are held here"] + [
        f"{literal(stop.name)}\n{stop.passengers_per_hour:g} an hour" for stop in route.stops
    ]
    legs = [stop.travel_minutes for stop in route.stops] + [route.return_minutes]

    def at(turn: Any, radius: float = 1) -> Any:
        angle = 2 * np.pi * turn / len(labels)
        return -radius * np.cos(angle), radius * np.sin(angle)

    axes.plot(*at(np.linspace(0, len(labels), 200)), color="grey", zorder=0)
    for index, (label, minutes) in enumerate(zip(labels, legs, strict=True)):
        box = {
            "boxstyle": "round,pad=0.4",
            "facecolor": "white",
            "edgecolor": COLOURS[index == 0],
            "linewidth": 1.5,
        }
        axes.text(*at(index), label, ha="center", va="center", fontsize=9, bbox=box)
        arrow = {"arrowstyle": "-|>", "color": "grey", "mutation_scale": 18}
        axes.annotate("", at(index + 0.56), at(index + 0.48), arrowprops=arrow)
        axes.text(*at(index + 0.5, 1.15), f"{minutes:g} min", ha="center", va="center", fontsize=9)
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.3, 1.3))
    axes.set_axis_off()
    return canvas


def service_by_stop(route: Route, service: Service) -> Figure:
    stops = [stop for stop in service.stops if stop.late_share is not None]
    canvas, axes = figure(height=1.2 + 0.28 * len(stops))
    shares = np.array([stop.late_share for stop in stops])
    spread = np.abs(np.array([stop.late_share_interval for stop in stops]).T - shares)
    axes.barh(range(len(stops)), shares, xerr=spread)
    axes.set_yticks(range(len(stops)), [literal(stop.name) for stop in stops])
    axes.axvline(late_limit(route), color="black", linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel="Late passengers", ylabel="Stop")
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(_percent)
    canvas.legend(loc="outside right upper")
    return canvas


def time_distance(route: Route, buses: int, runs: Mapping[float, Array]) -> Figure:
    """One panel for each headway in `runs`, from `fleetopt.bus.service.trajectories`."""
    canvas, panels = figure(rows=len(runs), height=2.7 * len(runs), squeeze=False, sharex=True)
    legs = np.array([stop.travel_minutes for stop in route.stops] + [route.return_minutes])
    places = np.maximum(legs, 0.07 * (legs.sum() or 1)).cumsum()  # short legs are stretched to fit a label
    names = ["Checkpoint", *(literal(stop.name) for stop in route.stops), "Checkpoint"]
    every = 1 + len(names) // 14
    for axes, (headway, times) in zip(panels[:, 0], runs.items(), strict=True):
        for loop, row in enumerate(times):
            colour, width, layer = (COLOURS[0], 0.9, 2) if loop % buses else (COLOURS[1], 2, 3)
            axes.plot(row, [0, *places[:-1].repeat(2), places[-1]], color=colour, lw=width, zorder=layer)
        axes.set_yticks([0, *places][::every], names[::every], fontsize=8)
        holding = f"Headway {headway:.4g} minutes" if headway else "No holding"
        axes.set(title=f"{holding} (the thick line follows one bus)", ylabel="Place on the loop")
    panels[-1, 0].set_xlabel("Time (minutes)")
    return canvas
