"""A result's evidence as JSON values, as a figure and as HTML. The rows are those of `Result.table`."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

NEAR = 5  # a figure and a display show this many tried values of b on each side of the answer
FAR = 20  # a mean this many times the limit would hide the gaps that matter, unless the axis is logarithmic
COLOURS = ("#0072B2", "#D55E00")  # of the Okabe-Ito set


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. Whatever has no such form becomes its repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)


def shown(u: Any) -> str:
    """A control, as a sentence or a label has it."""
    if isinstance(u, np.ndarray) or type(u) is tuple:
        return f"({', '.join(map(shown, list(u)))})"
    return f"{u:.6g}" if isinstance(u, float) else repr(u)


def best_rows(result: Any) -> list[Any]:
    """At each b near the answer, the rows of one control: the answer's own, or else the most promising.

    That is the one whose worst measure has the lowest upper end, as a share of its limit.
    """
    b, u, limits = result.b, result.u, _limits(result)
    points: dict[int, dict[str, list[Any]]] = {}
    for row in result.evidence:
        points.setdefault(row.b, {}).setdefault(repr(plain(row.u)), []).append(row)

    def worst(point: list[Any]) -> float:
        return float(max((row.high - limits[row.measure]) / (abs(limits[row.measure]) or 1) for row in point))

    tried = sorted(points)
    centre = tried.index(b) if b in points else None
    near = tried if centre is None else tried[max(centre - NEAR, 0) : centre + NEAR + 1]
    chosen = [
        (each == b and points[each].get(repr(plain(u)))) or min(points[each].values(), key=worst)
        for each in near
    ]
    return [row for point in chosen for row in point]


def plot(result: Any, axes: Any) -> Any:
    """See `Result.plot`."""
    from matplotlib import pyplot

    limits = _limits(result)
    if axes is None:
        axes = pyplot.subplots(len(limits), figsize=(7.2, 1 + 2.4 * len(limits)), layout="constrained")[1]
    if np.size(axes) != len(limits):
        raise ValueError(f"plot needs one Axes for each of the {len(limits)} measures, not {np.size(axes)}")
    best, panels = best_rows(result), np.ravel(axes)
    tried = "best u tried" if any(row.u is not None for row in best) else "mean"
    labels = f"{tried}, with 95% interval", "the answer" if result.certified else "best guess"
    for name, panel in zip(limits, panels, strict=True):
        _draw(panel, [row for row in best if row.measure == name], limits[name], result.b, labels)
        panel.set_ylabel(name, parse_math=False)
    panels[-1].set_xlabel("Resource b")
    panels[0].legend()
    return panels[0] if len(limits) == 1 else panels


def _draw(panel: Any, rows: list[Any], limit: float, b: int | None, labels: tuple[str, str]) -> None:
    from matplotlib import ticker

    for answer, label in enumerate(labels):
        if points := [(r.b, r.mean, r.low, r.high) for r in rows if (r.b == b) == answer]:
            x, mean, low, high = np.transpose(points)
            errors = np.nan_to_num(np.abs([mean - low, high - mean]), posinf=0)
            panel.errorbar(x, mean, errors, fmt="os"[answer], color=COLOURS[answer], capsize=3, label=label)
            for unbounded in x[np.isinf(high - low)]:
                panel.axvline(unbounded, color=COLOURS[answer], linestyle=":", linewidth=1)
    panel.axhline(limit, color="black", linestyle="--", linewidth=1, label="limit")
    if limit and any(abs(row.mean) > FAR * abs(limit) for row in rows):
        panel.set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(abs(limit))))
    panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))


def html(result: Any) -> str:
    """The display of a result in a notebook."""
    rows = best_rows(result)
    columns = {
        "b": [row.b for row in rows],
        "u": [shown(row.u) for row in rows],
        "Measure": [row.measure for row in rows],
        "Runs": [f"{row.runs:,}" for row in rows],
        "Mean": [f"{row.mean:.5g}" for row in rows],
        "95% interval": [f"{row.low:.5g} to {row.high:.5g}" for row in rows],
    }
    if all(row.u is None for row in rows):
        del columns["u"]
    what = "The best u tried at each b" if "u" in columns else "Each b tried"
    caption = f"<caption>{what} near the answer; {result.observations:,} observations in all</caption>"
    lines = [_line("th", columns), *(_line("td", cells) for cells in zip(*columns.values(), strict=True))]
    table = f"<table>{caption}{''.join(lines)}</table>" if rows else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(result.message)}</p>{table}</div>'


def _line(tag: str, cells: Iterable[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def _limits(result: Any) -> dict[str, float]:
    limit = result.question.get("limit", 0)
    return limit if isinstance(limit, dict) else {"G": limit}
