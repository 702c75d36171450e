"""Which rows are of the route, the periods and the days asked for."""

from calendar import FRIDAY
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

from fleetopt.transit.clock import calendars, is_date
from fleetopt.transit.columns import column_named
from fleetopt.transit.counts import Counts, Rows
from fleetopt.transit.groups import given, groups, total
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import listing, pick, quoted

FAR = 10  # times the number before it: a step in the sequence that no numbering of stops takes
MOST_OFF_ROUTE = 0.25  # of the offs; a stop with more is the end of the line, whatever its number
KINDS = ("weekday,weekdays,mon fri,monday friday,monday to friday", "weekend,weekends")


def of_where(counts: Counts, name: str, wanted: object) -> None:
    """Keep the rows that have a value under a heading. A date may be written in another way, or have a time."""
    column = column_named(name, counts.header, "--where")
    labels = dict.fromkeys(row.cells[column] for row in counts)
    chosen = pick(wanted, labels) or _on_date(labels, wanted)
    if not chosen:
        raise ValueError(f"--where: {quoted(name)} is never {quoted(wanted)}; it holds {listing(labels)}")
    counts.keep(
        lambda row: row.cells[column] in chosen, f"where {quoted(name)} is not {listing(sorted(chosen), 3)}"
    )


def _on_date(labels: Iterable[str], wanted: object) -> Collection[str]:
    """The labels of a date, unless the orders of day and month that fit them give different ones."""
    dates = list(filter(is_date, labels))
    readings = calendars([*dates, wanted])
    found = {tuple(label for label in dates if days[label] == days[wanted]) for days in readings} - {()}
    return found.pop() if len(found) == 1 else ()


def of_route(counts: Counts, namings: list[tuple[Any, Any]]) -> None:
    """Keep this route's rows. Each way to name routes, as by id or by number, gives this one's names and the others'.

    A file names all its routes in one way, so the way that explains most of its labels decides.
    """
    labels = groups(counts, "route")
    if not any(labels) or (len(labels) == 1 and pick(counts.headings["route"], asked.where)):
        return

    def among(names: Iterable[str]) -> frozenset[str]:
        return frozenset(label for name in names for label in pick(name, labels))

    readings = [(among(own), among(set(others) - set(own))) for own, others in namings]
    most = max(len(own | others) for own, others in readings)
    best = {own for own, others in readings if own and len(own | others) == most}
    if len(best) == 1:
        chosen = best.pop()
        counts.keep(lambda row: row.route in chosen, "on other routes")
        if any(chosen & others for _, others in readings):
            note(
                f"Check the route: the counts' {listing(chosen)} is taken to be this one, but is also another's "
                "id or number."
            )
    elif most or len(labels) > 1:
        raise ValueError(
            f"it counts the routes {listing(labels)}, which "
            f"{'could be ids or line numbers' if best else 'do not show the one wanted'}; {counts.choice('route')}"
        )
    elif asked.route:
        note(f"The counts call their route {quoted(min(labels))}; it is taken to be this one.")


def of_periods(counts: Counts) -> None:
    """Keep the rows of each --period, and put before its label any hours given for it."""
    labels = {}
    for wanted, span in asked.period.items():
        if not (found := pick(wanted, groups(counts, "period"))):
            raise ValueError(f"there is no --period {quoted(wanted)}; {counts.times_held()}")
        labels.update({label: f"{span} = {label}" if span else label for label in found})
    if labels:
        counts.keep(lambda row: row.period in labels, "in other periods")
        for row in counts:
            row.period = labels[row.period]


def on_route(counts: Counts) -> None:
    """Counters give a sequence such as 9999 to what they could not place, so the last few numbers are suspect."""
    for before, number in pairwise(sorted(set(given(counts, "order")))[1:][-4:]):
        if number > (2 if number in (999, 9999) else FAR) * max(before, FAR - 1):
            break
    else:
        return
    far = dict.fromkeys(row for row in counts if (row.order or 0) >= number)
    end = total(far, "offs") > MOST_OFF_ROUTE * total(counts, "offs")
    note(
        f"Check the sequence {number:g}, which is far beyond the rest. Its rows ({listing(given(far, 'number'), 8)}) "
        f"are taken to be {'the end of the line' if end else 'off the route'}; if they are not, renumber them."
    )
    counts.keep(lambda row: end or row not in far, f"at the sequence {number:g}")


def of_day(counts: Counts, known: Rows, runs: Rows, date: Any) -> Rows:
    """The `runs` that stand for a date: its own, else those of its kind of day, else all. `known` has all days."""
    kinds = groups(known, "days")
    labels = groups(known, "date")
    if len(kinds) > 1 and not all(labels):
        names = f"{date:%A},{date:%a},{date:%A}s,{KINDS[date.weekday() > FRIDAY]}".split(",") if date else []
        if not (chosen := next(filter(None, (pick(name, kinds) for name in names)), None)):
            raise ValueError(f"it counts the days {listing(kinds)}; {counts.choice('days')}")
        runs = [run for run in runs if run.days in chosen]
    if not date or (len(labels) == 1 and isinstance(min(labels), str)):
        return runs
    choices = set()
    for days in calendars(labels):
        alike = {label for label in days if max(days[label].weekday(), FRIDAY) == max(date.weekday(), FRIDAY)}
        if not alike:
            note(f"Check the days: none that was counted is of the kind of {date:%A} {date}.")
        own = tuple(run for run in runs if days[run.date] == date)
        choices.add(own or tuple(run for run in runs if run.date in (alike or days)))
    if len(choices) != 1:
        raise ValueError(
            f"its dates, {listing(map(quoted, labels), 5)}, "
            f"{'could have the day or the month first' if choices else 'cannot be read in one way'}; "
            f"write them as YYYY-MM-DD, or {counts.choice('date')}"
        )
    return list(*choices)
