"""Turn outputs that suit Jupyter into numbered tables, figures and live charts, as Sphinx reads a notebook."""

import copy
import html
from itertools import groupby
from typing import Any

Cell = dict[str, Any]
Output = dict[str, Any]


def for_book(cell: Cell, live: bool) -> list[Cell]:
    """The cells that stand for this one. With `live`, charts get their sliders."""
    if cell["cell_type"] != "code":
        return [cell]
    options, outputs = cell["metadata"].get("mystnb", {}), []
    for output in cell["outputs"]:
        marks = output.get("metadata", {})
        if "caption" in marks and "figure" in options:
            options["figure"]["caption"] = _markdown(output)
        elif "findings" not in marks:
            outputs.append(output)
        if "table" in marks:
            output["data"]["text/markdown"] = _numbered(_markdown(output), marks["table"]["name"])
        if "sliders" in marks and live:
            output["data"]["text/html"] = _chart(output, options.get("image", {}).get("alt", ""))
    cell["outputs"] = outputs
    return _figure_apart(cell) if "figure" in options and outputs else [cell]


def _markdown(output: Output) -> str:
    return "".join(output["data"]["text/markdown"])


def _numbered(text: str, name: str | None) -> str:
    caption, rows = text.split("\n\n", 1)
    label = f":name: {name}\n" if name else ""
    return f"::::{{table}} {caption}\n{label}\n{rows}\n::::"


def _chart(output: Output, alt: str) -> str:
    """sliders.js replaces the picture with the chart."""
    picture, spec = (
        "".join(output["data"]["image/png"]),
        output["metadata"]["sliders"].replace("<", r"\u003c"),
    )
    return (
        f'<div class="sliders"><script type="application/json">{spec}</script>'
        f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{picture}"></div>'
    )


def _figure_apart(cell: Cell) -> list[Cell]:
    """MyST-NB would make a figure of every output of the cell, so text and tables get cells of their own."""
    parts: list[Cell] = []
    for picture, outputs in groupby(cell["outputs"], lambda output: "image/png" in output.get("data", {})):
        part: Cell = cell | {"outputs": list(outputs), "metadata": copy.deepcopy(cell["metadata"])}
        if picture:  # pyplot shows a figure a second time if the cell also ends with it
            part["outputs"] = list(
                {str(each["data"]["image/png"]): each for each in part["outputs"]}.values()
            )
        else:
            del part["metadata"]["mystnb"]["figure"]
        if parts:
            tags = [tag for tag in part["metadata"].get("tags", []) if tag != "hide-input"]
            part["metadata"]["tags"] = [*tags, *({"remove-input"} - set(tags))]
            if "id" in part:
                part["id"] = f"{part['id']}-{len(parts)}"
        parts.append(part)
    return parts
