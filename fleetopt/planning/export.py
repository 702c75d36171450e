"""A plan as a table for a spreadsheet."""

import csv
import io
from pathlib import Path
from typing import Any

from fleetopt import atomic
from fleetopt.bus.route import Period, hourly_passengers
from fleetopt.planning.day import DayPlan, PeriodPlan
from fleetopt.planning.plan import Plan

FORMULA = ("=", "+", "-", "@")  # a spreadsheet would run a cell that starts so


def parts(plan: Plan | DayPlan) -> tuple[PeriodPlan, ...]:
    """The periods of a day, or a steady plan as one period of an hour."""
    if isinstance(plan, DayPlan):
        return plan.periods
    return (PeriodPlan(Period(start="0:00", end="1:00", name=plan.route.name), plan.route, plan),)


def rows(plan: Plan | DayPlan) -> list[dict[str, Any]]:
    """One record for each period; a steady plan has one, with no hours."""
    timed = isinstance(plan, DayPlan)
    return [
        {
            "from": part.period.start if timed else None,
            "to": part.period.end if timed else None,
            "name": part.period.name,
            "buses": part.buses,
            "headway_minutes": part.headway_minutes,
            "certified": part.certified,
            "late_share": part.late_share,
            "status": part.status,
            "passengers_per_hour": round(hourly_passengers(part.route), 6),
            "today_buses": part.route.timetable and part.route.timetable.buses,
            "today_headway_minutes": part.route.timetable and part.route.timetable.headway_minutes,
            "today_late_share": part.plan and part.plan.today and part.plan.today.late_share,
        }
        for part in parts(plan)
    ]


def write_csv(plan: Plan | DayPlan, path: Path) -> None:
    """Write `rows`, all at once or not at all."""
    records, text = rows(plan), io.StringIO()
    writer = csv.DictWriter(text, list(records[0]))
    writer.writeheader()
    writer.writerows(row | {"name": "'" * row["name"].startswith(FORMULA) + row["name"]} for row in records)
    atomic.write_text(path, text.getvalue())
