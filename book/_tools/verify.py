"""Compare the results of a run with the committed record."""

import json
import math
from typing import Any

from fleetopt import atomic
from fleetopt.study.findings import findings_in

from .chapters import BOOK, BuildError

RECORD = BOOK / "record.json"
STANDARD_ERRORS = 4.5  # over a hundred results, a sound run on other random numbers fails about once in 1,000


def results(notebook: Any) -> dict[str, list[float]]:
    """By name: the value, and for a sampled one its standard error and number of trials."""
    return {
        name: [float(f"{finding[key]:.8g}") for key in ("value", "error", "trials") if key in finding]
        for name, finding in findings_in(notebook).items()
        if finding.get("verified")
    }


def recorded() -> dict[str, dict[str, list[float]]]:
    return dict(json.loads(RECORD.read_text(encoding="utf-8")))


def write(notebooks: dict[str, Any]) -> None:
    blocks = []
    for chapter, notebook in notebooks.items():
        if lines := [f"    {json.dumps(name)}: {json.dumps(row)}" for name, row in results(notebook).items()]:
            blocks.append(f'  "{chapter}": {{\n' + ",\n".join(lines) + "\n  }")
    atomic.write_text(RECORD, "{\n" + ",\n".join(blocks) + "\n}\n")


def tolerance(old: list[float], new: list[float]) -> float:
    rounding = 1e-6 * abs(old[0]) + 1e-12
    if len(old) == 1 or len(new) == 1:
        return rounding
    # The new run's error is the record's, scaled to its trials: a broken run must not excuse itself by its
    # own noise. Its own estimate counts up to twice that, for results that are skewed.
    expected = old[1] * math.sqrt(old[2] / new[2])
    return rounding + STANDARD_ERRORS * math.hypot(old[1], min(max(new[1], expected), 2 * expected))


def compare(notebooks: dict[str, Any]) -> None:
    """Print a line for each result, and raise if any differs from the record."""
    record, verdicts = recorded(), []
    for chapter, notebook in notebooks.items():
        old, new = record.get(chapter, {}), results(notebook)
        for name in {**old, **new}:
            if name in old and name in new:
                allowed = tolerance(old[name], new[name])
                agrees = abs(new[name][0] - old[name][0]) <= allowed
                detail = f"{new[name][0]:.6g}, recorded {old[name][0]:.6g} ± {allowed:.2g}"
            else:
                agrees, detail = False, "not computed" if name in old else "not in the record"
            verdicts.append(agrees)
            print(f"{'ok' if agrees else 'MISMATCH':8} {chapter}: {name} = {detail}")
    if not verdicts:
        raise BuildError("there are no recorded results to verify here")
    if not all(verdicts):
        raise BuildError(f"{verdicts.count(False)} of {len(verdicts)} results differ from the record")
    print(f"All {len(verdicts)} results agree with the record.")
