"""A plan as a table for a spreadsheet."""

from pathlib import Path

from fleetopt import atomic
from fleetopt.planning.day import DayPlan, parts
from fleetopt.planning.plan import Plan

FORMULA = "^(?=[-=+@])"  # the start of a cell that a spreadsheet would run


def write_csv(plan: Plan | DayPlan, path: Path) -> None:
    """Write a row for each period, all at once or not at all. A steady plan has one, with no hours."""
    import pandas as pd  # slow to load, and seldom needed here

    table = pd.DataFrame([part.record() for part in parts(plan)], dtype=object)
    table["name"] = table["name"].str.replace(FORMULA, "'", regex=True)
    if isinstance(plan, Plan):
        table[["from", "to"]] = None
    atomic.write_text(path, table.to_csv(index=False, lineterminator="\r\n"))
