"""A result's evidence as JSON values, as a figure and as HTML. The rows are those of `Result.table`."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

NEAR = (
    5  # a figure and a display show this many of the values of b that were tried, on each side of the answer
)
COLOURS = ("#0072B2", "#D55E00")  # of the Okabe-Ito set


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. Whatever has no such form becomes its repr."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value):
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


def best_rows(rows: Sequence[Any], limit: Any, b: int | None, u: Any) -> list[Any]:
    """At each b near the answer, the rows of one control: the answer's own, or else the most promising.

    That is the one whose worst measure has the lowest upper end, as a share of its limit.
    """
    points: dict[int, dict[str, list[Any]]] = {}
    for row in rows:
        points.setdefault(row.b, {}).setdefault(repr(plain(row.u)), []).append(row)

    def worst(point: list[Any]) -> float:
        limits = [_limit(limit, row.measure) for row in point]
        return float(max((row.high - c) / (abs(c) or 1) for row, c in zip(point, limits, strict=True)))

    tried = sorted(points)
    centre = tried.index(b) if b in points else None
    near = tried if centre is None else tried[max(centre - NEAR, 0) : centre + NEAR + 1]
    chosen = [
        (each == b and points[each].get(repr(plain(u)))) or min(points[each].values(), key=worst)
        for each in near
    ]
    return [row for point in chosen for row in point]


def plot(rows: Sequence[Any], limit: Any, b: int | None, u: Any, axes: Any) -> Any:
    """See `Result.plot`."""
    from matplotlib import pyplot, ticker

    names = list(limit) if isinstance(limit, dict) else ["G"]
    if axes is None:
        axes = pyplot.subplots(len(names), figsize=(7.2, 1 + 2.4 * len(names)), layout="constrained")[1]
    if np.size(axes) != len(names):
        raise ValueError(f"plot needs one Axes for each of the {len(names)} measures, not {np.size(axes)}")
    best = best_rows(rows, limit, b, u)
    for name, panel in zip(names, np.ravel(axes), strict=True):
        for answer, label in enumerate(["best u tried, with 95% interval", "the answer"]):
            if points := [
                (r.b, r.mean, r.low, r.high) for r in best if r.measure == name and (r.b == b) == answer
            ]:
                x, mean, low, high = np.transpose(points)
                errors = np.nan_to_num(np.abs([mean - low, high - mean]), posinf=0)
                panel.errorbar(
                    x, mean, errors, fmt="os"[answer], color=COLOURS[answer], capsize=3, label=label
                )
        if limit is not None:
            panel.axhline(_limit(limit, name), color="black", linestyle="--", linewidth=1, label="limit")
        panel.set_ylabel(name, parse_math=False)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    np.ravel(axes)[-1].set_xlabel("Resource b")
    np.ravel(axes)[0].legend()
    return axes if len(names) == 1 else np.ravel(axes)


def html(message: str, observations: int, rows: Sequence[Any], limit: Any, b: int | None, u: Any) -> str:
    """The display of a result in a notebook."""
    lines = [["b", "u", "Measure", "Runs", "Mean", "95% interval"]]
    for row in best_rows(rows, limit, b, u):
        control, interval = "" if row.u is None else shown(row.u), f"{row.low:.5g} to {row.high:.5g}"
        lines.append([str(row.b), control, row.measure, f"{row.runs:,}", f"{row.mean:.5g}", interval])
    tags = ["th", *["td"] * (len(lines) - 1)]
    cells = [
        "".join(f"<{t}>{escape(cell)}</{t}>" for cell in line) for t, line in zip(tags, lines, strict=True)
    ]
    caption = (
        f"<caption>The best u tried at each b near the answer; {observations:,} observations in all</caption>"
    )
    table = f"<table>{caption}{''.join(f'<tr>{line}</tr>' for line in cells)}</table>" if rows else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(message)}</p>{table}</div>'


def _limit(limit: Any, measure: str) -> float:
    return float(limit[measure] if isinstance(limit, dict) else limit or 0)
