"""Which rows are of the route, the periods and the days asked for."""

import datetime
from collections.abc import Collection
from typing import Any

from fleetopt.transit.clock import date_of, typed_date
from fleetopt.transit.columns import Header
from fleetopt.transit.counts import Counts, Rows, given, groups, total
from fleetopt.transit.notes import note
from fleetopt.transit.request import Request
from fleetopt.transit.text import listing, pick, quoted

FAR = 10  # times the number before it: a step in the sequence that no numbering of stops takes
MOST_OFF_ROUTE = 0.25  # of the offs; a stop with more is the end of the line, whatever its number
KINDS = ("weekday,weekdays,mon fri,monday friday,monday to friday", "weekend,weekends")


def of_where(counts: Counts, name: str, wanted: str) -> None:
    """Keep the rows that have a value under a heading. A date may be written in another way, or have a time."""
    column = Header(0, counts.header, {}).index(name, "--where")
    labels, date = dict.fromkeys(row.cells[column] for row in counts.rows), typed_date(wanted)
    chosen = pick(wanted, labels) or {label for label in labels if date and typed_date(label) == date}
    if not chosen:
        raise ValueError(f"--where: {quoted(name)} is never {quoted(wanted)}; it holds {listing(labels)}")
    counts.keep(
        lambda row: row.cells[column] in chosen, f"where {quoted(name)} is not {listing(sorted(chosen), 3)}"
    )


def of_route(
    counts: Counts, namings: list[tuple[Collection[str], Collection[str]]], request: Request
) -> None:
    """Keep this route's rows. Each way to name routes, as by id or by number, gives this one's names and everyone's.

    A file names all its routes in one way, so the way that explains most of its labels decides.
    """
    labels = groups(counts.rows, "route")
    if not any(labels) or (len(labels) == 1 and pick(counts.headings["route"], request.where)):
        return
    readings = [
        (
            len(set().union(*(pick(name, labels) for name in every))),
            frozenset().union(*(pick(name, labels) for name in own)),
        )
        for own, every in namings
    ]
    most = max(known for known, _ in readings)
    best = {chosen for known, chosen in readings if known == most and chosen}
    if len(best) == 1:
        counts.keep(lambda row: row.route in min(best), "on other routes")
        if any(pick(name, min(best)) for own, every in namings for name in set(every) - set(own)):
            note(
                f"Check the route: the counts' {listing(min(best))} is taken to be this one, but is also another's "
                "id or number."
            )
    elif best or most or len(labels) > 1:
        raise ValueError(
            f"it counts the routes {listing(labels)}, which "
            f"{'could be ids or line numbers' if best else 'do not show the one wanted'}; {counts.choice('route')}"
        )
    elif request.route:
        note(f"The counts call their route {quoted(min(labels))}; it is taken to be this one.")


def of_periods(counts: Counts, request: Request) -> None:
    """Keep the rows of each --period, and put before its label any hours given for it."""
    labels, periods = dict[str, str](), groups(counts.rows, "period")
    for wanted, span in request.period.items():
        if not (found := pick(wanted, periods)):
            raise ValueError(f"there is no --period {quoted(wanted)}; {counts.times_held()}")
        labels |= {label: f"{span} = {label}" if span else label for label in found}
    counts.keep(lambda row: row.period in labels or not labels, "in other periods")
    for row in counts.rows:
        row.period = labels.get(row.period, row.period)


def on_route(counts: Counts) -> None:
    """Counters give a sequence such as 9999 to what they could not place, so the last few numbers are suspect."""
    numbers = sorted(set(given(counts.rows, "order")))
    for k in range(max(len(numbers) - 3, 2), len(numbers)):
        if numbers[k] > (2 if numbers[k] in (999, 9999) else FAR) * max(numbers[k - 1], FAR - 1):
            far = dict.fromkeys(row for row in counts.rows if (row.order or 0) >= numbers[k])
            end = total(far, "offs") > MOST_OFF_ROUTE * total(counts.rows, "offs")
            note(
                f"Check the sequence {numbers[k]:g}, which is far beyond the rest. Its rows "
                f"({listing((r.number for r in far), 8)}) "
                f"are taken to be {'the end of the line' if end else 'off the route'}; if they are not, renumber them."
            )
            counts.keep(lambda row: end or row not in far, f"at the sequence {numbers[k]:g}")  # noqa: B023
            return


def of_day(counts: Counts, known: Rows, rows: Rows, date: Any) -> Rows:
    """The `rows` that stand for a date: its own, else those of its kind of day, else all. `known` has all days."""
    kinds, dates = groups(known, "days"), groups(known, "date")
    if len(kinds) > 1 and not all(dates):
        names = f"{date:%A},{date:%a},{date:%A}s,{KINDS[date.weekday() > 4]}".split(",") if date else []
        if not (chosen := next(filter(None, (pick(name, kinds) for name in names)), None)):
            raise ValueError(f"it counts the days {listing(kinds)}; {counts.choice('days')}")
        rows = [row for row in rows if row.days in chosen]
    if not date or (len(dates) == 1 and not date_of(min(dates))):
        return rows
    choices = []
    for day_first in (True, False):
        days: Any = {label: typed_date(label, day_first, serial=True) for label in dates}
        if all(days.values()):
            alike = {label for label in days if _kind(days[label]) == _kind(date)}
            if not alike:
                note(f"Check the days: none that was counted is of the kind of {date:%A} {date}.")
            choices.append(
                [row for row in rows if days[row.date] == date]
                or [row for row in rows if row.date in (alike or days)]
            )
    if not choices or choices[0] != choices[-1]:
        raise ValueError(
            f"its dates, {listing(map(quoted, dates), 5)}, "
            f"{'could have the day or the month first' if choices else 'cannot be read in one way'}; "
            f"write them as YYYY-MM-DD, or {counts.choice('date')}"
        )
    return choices[0]


def _kind(date: datetime.date) -> int:
    """The same for Monday to Friday."""
    return max(date.weekday(), 4)
