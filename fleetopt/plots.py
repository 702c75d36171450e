"""The one figure style, and the figures that the report and the book share."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fleetopt.bus.layout import layout
from fleetopt.bus.route import Route, hourly_passengers, late_limit
from fleetopt.bus.service import Service
from fleetopt.bus.units import clock, fleet
from fleetopt.problem import Array

# The Okabe-Ito colours. Series differ in marker too, so that colour is never the only cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
MOST_NAMES = 14  # of stops, along one axis
MOST_LABELS = 32  # of bars, along one axis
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
    """A figure as wide as the page, and its axes."""
    canvas = Figure(figsize=(7.2, height), layout="constrained")
    return canvas, canvas.subplots(rows, columns, **shared)


def embedded(canvas: Figure) -> str:
    """A figure as the source of an HTML image: an SVG that keeps its text, and is the same on every run."""
    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "fleetopt"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser's fonts draw the text
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def series(index: int) -> dict[str, Any]:
    """The colour and marker of a series."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def level(axes: Axes, value: float, label: str) -> None:
    """Draw a dashed line across, as for a limit."""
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


def literal(name: str, most: int = 24) -> str:
    """A user's name as a label: shortened, and never read as mathematics."""
    return (name if len(name) <= most else name[: most - 1] + "…").replace("$", r"\$")


def _percent(share: float, position: int) -> str:
    return f"{100 * share:g}%"


def headway_curves(
    route: Route,
    curves: Sequence[Sequence[Service]],
    chosen: Service | None = None,
    label: str = "this plan",
    close_up: bool = False,
) -> Figure:
    """One curve for each fleet. `close_up` adds a panel on their lowest points, where fleets differ."""
    canvas, panels = figure(rows=1 + close_up, height=5.8 if close_up else 3.8, squeeze=False)
    limit = late_limit(route)
    shares = [[service.late_share for service in curve] for curve in curves]
    for axes in panels[:, 0]:
        for index, curve in enumerate(curves):
            headways = [service.headway_minutes for service in curve]
            axes.plot(headways, shares[index], label=fleet(curve[0].buses), markevery=2, **series(index))
            low, high = np.transpose([service.late_share_interval for service in curve])
            axes.fill_between(headways, low, high, color=series(index)["color"], alpha=0.2, linewidth=0)
        level(axes, limit, "limit")
        if chosen:
            axes.plot(chosen.headway_minutes, chosen.late_share, "k*", markersize=13, label=label)
        axes.set(xlabel="Headway (minutes)", ylabel="Late passengers")
        axes.yaxis.set_major_formatter(_percent)
    whole, near = panels[[0, -1], 0]
    if close_up:
        whole.set_ylim(0, 1.05 * max(limit, *map(max, shares)))
        lowest = [min(curve, key=lambda service: service.late_share) for curve in curves]
        lowest += [chosen] if chosen else []
        least = [limit, *(service.late_share for service in lowest)]
        headways = [service.headway_minutes for service in lowest]
        near.set(title="Close-up", ylim=(0.85 * min(least), 1.2 * max(least)))
        if max(headways) > 0:
            near.set_xlim(0.92 * min(headways), 1.1 * max(headways))
    else:
        whole.set_ylim(0, np.clip(1.8 * max(map(np.median, shares)), 2.5 * limit, 1.02))
    canvas.legend(*whole.get_legend_handles_labels(), loc="outside right upper")
    return canvas


def day(route: Route, fleets: Mapping[str, Sequence[int | None]]) -> Figure:
    """Passengers and buses by hour. `fleets` holds named series with a fleet for each period, the plan first."""
    canvas, (demand, buses) = figure(rows=2, height=4.4, sharex=True)
    starts, ends = np.transpose([period.span for period in route.periods])
    bars = {"x": starts, "width": ends - starts, "align": "edge", "edgecolor": "white", "linewidth": 0.6}
    demand.bar(
        height=[hourly_passengers(route.during(period)) for period in route.periods], color="#999999", **bars
    )
    (name, planned), *others = fleets.items()
    drawn = buses.bar(height=[count or 0 for count in planned], label=name, **bars)
    if len(planned) <= MOST_LABELS:
        labels = ["?" if count is None else count for count in planned]
        for text in buses.bar_label(drawn, labels, fontsize=8, label_type="center"):
            text.set(color="black" if text.get_text() in ("?", "0") else "white")
    for index, (name, counts) in enumerate(others, 1):
        buses.hlines(np.array(counts, float), starts, ends, COLOURS[index], linewidth=2.2, label=name)
    demand.set(ylabel="Passengers an hour")
    buses.set(xlabel="Time of day", ylabel="Buses in service", xlim=(starts[0], ends[-1]))
    buses.locator_params(axis="y", integer=True)
    buses.locator_params(axis="x", integer=True, steps=[1, 2, 3, 6, 10], nbins=12)
    buses.xaxis.set_major_formatter(lambda hour, _: "{:02}:{:02}".format(*divmod(round(60 * hour), 60)))
    if others:
        canvas.legend(loc="outside lower center", ncols=len(fleets))
    return canvas


def route_diagram(route: Route) -> Figure:
    """The loop, clockwise from the checkpoint, with each leg's minutes and each stop's demand."""
    canvas, axes = figure(subplot_kw={"polar": True})
    arrays = layout(route)
    labels = ["Checkpoint" + "\nbuses are held here" * int(arrays.dispatch)] + [
        f"{literal(stop.name)}{' (terminal)' * stop.terminal}\n{stop.passengers_per_hour:g} an hour"
        for stop in route.stops
    ]
    leg = 2 * np.pi / len(labels)
    axes.plot(np.linspace(0, 2 * np.pi, 200), np.ones(200), color="grey", zorder=0)
    for index, label in enumerate(labels):
        box = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": COLOURS[index == 0], "linewidth": 1.5}
        axes.text(index * leg, 1, label, ha="center", va="center", fontsize=9, bbox=box)
        middle, arrow = (index + 0.5) * leg, {"arrowstyle": "-|>", "color": "grey", "mutation_scale": 18}
        axes.annotate("", (middle + 0.05, 1), (middle, 1), arrowprops=arrow)
        axes.text(middle, 1.15, f"{arrays.travel[index]:g} min", ha="center", va="center", fontsize=9)
    axes.set(theta_offset=np.pi, theta_direction=-1, ylim=(0, 1.3), aspect="auto")
    axes.set_axis_off()
    return canvas


def service_by_stop(route: Route, service: Service) -> Figure:
    """The late share and the load at each stop. The stops are named or, on a long route, numbered."""
    stops, count = service.stops, len(service.stops)
    canvas, (late, load) = figure(2, height=min(1.4 + 0.28 * count, 5.6), sharey=True, width_ratios=[2, 1])
    numbers, shares = range(1, count + 1), [stop.late_share or 0 for stop in stops]
    ends = np.transpose([stop.late_share_interval or (0, 0) for stop in stops])
    late.barh(numbers, shares, xerr=np.abs(ends - shares), error_kw={"linewidth": 0.8})
    late.axvline(late_limit(route), color="black", linestyle="--", linewidth=1, label="limit")
    for index, number in enumerate(_held(route)):
        late.axhline(number, color=COLOURS[1], linestyle=":", label=None if index else "buses are held")
    late.set(xlabel="Late passengers", ylabel="Stop", ylim=(count + 0.7, 0.3))
    late.xaxis.set_major_formatter(_percent)
    if count <= MOST_LABELS:
        late.set_yticks(numbers, [literal(stop.name) for stop in stops], fontsize=9)
    load.barh(numbers, [stop.mean_load for stop in stops], color=COLOURS[2])
    load.set(xlabel="Mean load leaving")
    canvas.legend(loc="outside upper right", ncols=2)
    return canvas


def _held(route: Route) -> list[int]:
    """The numbers, from 1, of the stops at which buses are held."""
    return [number for number, stop in enumerate(route.stops, 1) if stop.hold or stop.terminal]


def time_distance(
    route: Route, buses: int, runs: Mapping[float, Array], drivers: Mapping[float, Any] | None = None
) -> Figure:
    """One panel for each headway in `runs`, from `fleetopt.bus.service.journeys`.

    `drivers` gives each loop's bus, for a route on which buses do not keep their order.
    """
    canvas, panels = figure(rows=len(runs), height=2.9 * len(runs), squeeze=False, sharex=True)
    legs = layout(route).travel
    places = np.r_[0, np.maximum(legs, (legs.sum() or 1) / max(len(legs), MOST_NAMES)).cumsum()]
    heights = places.repeat(2)[1:-1]  # a bus arrives at each stop, and leaves it
    names = ["Start of loop", *(literal(stop.name) for stop in route.stops), "End of loop"]
    named: list[int] = []  # the holding points first, and then any stop that there is room for
    for place in [*_held(route), 0, len(legs), *range(len(legs))]:
        if all(abs(places[place] - places[other]) > places[-1] / (MOST_NAMES + 1) for other in named):
            named.append(place)
    for axes, (headway, times) in zip(panels[:, 0], runs.items(), strict=True):
        numbers = drivers[headway] if drivers else np.arange(len(times)) % buses
        axes.plot(times.T, heights, color=COLOURS[0], linewidth=0.9 if len(times) < 50 else 0.5)
        axes.plot(times[np.equal(numbers, numbers[0])].T, heights, color=COLOURS[1], linewidth=2)
        axes.set_yticks(places[named], [names[place] for place in named], fontsize=8)
        holding = f"Headway {clock(headway)}" if headway else "No holding"
        axes.set(title=f"{holding} (the thick line follows one bus)", ylabel="Place on the loop")
    panels[-1, 0].set_xlabel("Time (minutes)")
    return canvas
