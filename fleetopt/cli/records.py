"""What `fleetopt solve` gives to programs: its JSON and its CSV."""

import json
from pathlib import Path
from typing import Any

from fleetopt import atomic
from fleetopt.bus.route import hourly_passengers
from fleetopt.planning import wording
from fleetopt.planning.day import DayPlan, PeriodPlan, parts
from fleetopt.planning.plan import Plan

FORMULA = "^(?=[-=+@])"  # the start of a cell that a spreadsheet would run


def to_json(plan: Plan | DayPlan) -> str:
    """The plan's figures, and its sentences."""
    record = _steady(plan) if isinstance(plan, Plan) else _day(plan)
    return json.dumps(record | {"message": str(plan)}, indent=2, default=vars)


def write_csv(plan: Plan | DayPlan, path: Path) -> None:
    """Write a row for each period, all at once or not at all. A steady plan has one, with no hours."""
    import pandas as pd  # slow to load, and seldom needed here

    table = pd.DataFrame(map(_period, parts(plan)), dtype=object)
    table["name"] = table["name"].str.replace(FORMULA, "'", regex=True)
    if isinstance(plan, Plan):
        table[["from", "to"]] = None
    atomic.write_text(path, table.to_csv(index=False, lineterminator="\r\n"))


def _steady(plan: Plan) -> dict[str, Any]:
    result = plan.result
    return {
        "buses": plan.buses,
        "headway_minutes": plan.headway_minutes,
        "longest_headway_minutes": plan.longest_headway_minutes,
        "certified": plan.certified,
        "guarantee": result.guarantee,
        "tolerance": result.tolerance,
        "confidence": result.confidence,
        "open_buses": result.open_range,
        "feasible_headways_minutes": result.feasible_controls,
        "searched_headways_minutes": plan.searched_headways,
        "resolution_minutes": result.resolution,
        "observations": result.observations,
        "limiting_stop": plan.limiting_stop,
        "service": plan.service,
        "timetable": plan.route.timetable,
        "today": plan.today,
        "notes": wording.guarantee_sentences(result),
    }


def _day(plan: DayPlan) -> dict[str, Any]:
    names = ("buses", "certified", "confidence", "bus_hours", "today_bus_hours")
    periods = [(_steady(part.plan) if part.plan else {}) | _period(part) for part in plan.periods]
    return {name: getattr(plan, name) for name in names} | {"periods": periods}


def _period(part: PeriodPlan) -> dict[str, Any]:
    """A row of the CSV, which the JSON of a day holds too."""
    return {
        "from": part.period.start,
        "to": part.period.end,
        "name": part.period.name,
        "buses": part.buses,
        "headway_minutes": part.headway_minutes,
        "certified": part.certified,
        "late_share": part.late_share,
        "status": part.status,
        "passengers_per_hour": round(hourly_passengers(part.route), 6),
        "today_buses": part.route.today.buses,
        "today_headway_minutes": part.route.today.headway_minutes,
        "today_late_share": part.plan and part.plan.today and part.plan.today.late_share,
    }
