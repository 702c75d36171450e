"""What every chapter needs: checked parameters, the figure style, computed prose, and its findings."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import matplotlib
from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display
from matplotlib_inline.backend_inline import set_matplotlib_formats

from fleetopt import plots
from fleetopt.experiments.summary import Estimate
from fleetopt.study import parameters


def begin() -> None:
    """Set the figure style, and check what papermill injected. Call it right after the parameters cell.

    papermill only warns about a misspelt name, and passes lists as text.
    """
    set_matplotlib_formats("png", bbox_inches=None)
    matplotlib.rcParams.update(plots.STYLE)
    shell = get_ipython()
    cells = shell.user_ns["In"] if shell else []
    if shell and len(cells) > 3 and cells[-2].startswith("# Parameters\n"):
        given = {name: each.default for name, each in parameters.read_cell(cells[-2]).items()}
        shell.user_ns.update(parameters.convert(given, parameters.read_cell(cells[-3])))


def say(text: str) -> None:
    """Show Markdown as part of the page."""
    display(Markdown(text))


def plain(text: str) -> str:
    """A user's text, made safe for `say` and `table`."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def table(
    head: Sequence[str], rows: Iterable[Sequence[object]], caption: str | None = None, name: str | None = None
) -> None:
    """Show a table. With a caption the book numbers it, and `{numref}` cites it by its name."""
    if name and not caption:
        raise ValueError(f"the table {name} needs a caption, or it gets no number to be cited by")
    lines = [head, ["---"] * len(head), *rows]
    text = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    text = re.sub(r"(?<=[\d%]) (to|±) (?=-?\d)", "\u00a0\\1\u00a0", text)  # an interval stays on one line
    if caption:  # Jupyter shows plain Markdown, and the book's build reads the metadata
        caption = " ".join(caption.split())
        display(Markdown(f"{caption}\n\n{text}"), metadata={"table": {"name": name}})
    else:
        say(text)


def caption(text: str) -> None:
    """Give this cell's figure a computed caption, in place of the one in the cell's metadata."""
    display(Markdown(" ".join(text.split())), metadata={"caption": True})


def met(target: object) -> str:
    """For notebooks downloaded from version 0.1, which import it."""
    return "met" if target else "**missed**"


def record(results: Mapping[str, Estimate | float]) -> None:
    """Put results on record, for the ledger and for `make verify`. A bare number must not depend on the seed."""
    _attach(results, verified=True)


def note(results: Mapping[str, Estimate | float | str]) -> None:
    """Pass results to the ledger that `make verify` should not compare, such as times."""
    _attach(results)


def _attach(results: Mapping[str, Estimate | float | str], **marks: bool) -> None:
    findings = {}
    for name, value in results.items():
        fields = value._asdict() if isinstance(value, Estimate) else {"value": value}
        findings[name] = {key: _for_json(each) for key, each in fields.items()} | marks
    display({"text/plain": f"{len(findings)} results recorded"}, metadata={"findings": findings}, raw=True)


def _for_json(value: float | str) -> float | str:
    return value if isinstance(value, str) else float(value) if math.isfinite(value) else 1e300
