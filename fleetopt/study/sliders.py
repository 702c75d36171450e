"""Altair charts whose sliders move over a grid that the notebook has computed."""

import base64
import json

import altair
import vl_convert
from IPython.display import display

from fleetopt import plots

MAX_BYTES = 1_500_000  # a chart's data is written into its page, which must still open quickly on a phone
DIGITS = 6  # more than a chart can show, and a third of the bytes
STYLE = {
    "background": "white",
    "view": {"continuousWidth": 560, "continuousHeight": 280, "stroke": None},
    "axis": {"labelFontSize": 12, "titleFontSize": 13, "titleFontWeight": "normal", "gridColor": "#e6e6e6"},
    "axisX": {"labelSeparation": 8},
    "legend": {"orient": "top", "labelFontSize": 12, "titleFontSize": 12, "labelLimit": 280},
    "title": {"fontSize": 13, "fontWeight": "normal", "anchor": "start"},
    "range": {"category": list(plots.COLOURS)},
}


def show(chart: altair.TopLevelMixin) -> None:
    """Show a picture of the chart at its sliders' first values. The book's pages bring it to life."""
    with altair.data_transformers.enable("default", max_rows=None):
        text = chart.to_json(indent=None)
    spec = json.loads(text, parse_float=lambda number: float(f"{float(number):.{DIGITS}g}"))
    given = spec.get("config", {})
    given.pop("view", None)  # Altair's own default size
    spec["config"] = STYLE | given
    text = json.dumps(spec, separators=(",", ":"))
    if len(text) > MAX_BYTES:
        raise ValueError(f"the chart takes {len(text):,} bytes, and {MAX_BYTES:,} is the most: thin its grid")
    picture = vl_convert.vegalite_to_png(text, scale=1.5, allowed_base_urls=[])
    data = {"image/png": base64.b64encode(picture).decode(), "text/plain": "A chart with sliders"}
    display(data, metadata={"sliders": text}, raw=True)
