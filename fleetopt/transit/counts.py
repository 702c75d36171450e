"""The one table that every reader of counts gives, and the balance of its boardings."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from fleetopt.transit.clock import show
from fleetopt.transit.groups import given, groups, kinds, parts, total
from fleetopt.transit.line import Call
from fleetopt.transit.text import counted, figure, listing, quoted

TIMES = ("minutes", "dwell", "layover")
RUN = "direction date days period trip time"  # rows that agree in these were counted together
MAX_VISITS = 10_000  # a whole city's stops; putting more in order would be slow


@dataclass(eq=False, slots=True)
class Row(Call):
    """Those who got on and off at one stop. What the file leaves blank is "" or None, never 0."""

    number: int = 0  # in the file
    cells: tuple[str, ...] = ()  # all of the file's own, as text
    direction: Any = ""  # a label, or if the feed has the trip, the line's Direction
    route: str = ""
    date: Any = ""  # a date, or its label if that could be read in two ways
    days: str = ""
    period: str = ""
    trip: str = ""
    status: str = ""  # of the trip: "cancelled" or "added"
    time: Any = None
    order: Any = None
    ons: Any = None
    offs: Any = None
    minutes: Any = None
    buses: Any = None
    headway: Any = None
    # From the feed, if it has the trip:
    pattern: Any = None
    nth: int | None = None  # which of the trip's visits to the stop this is
    # The first row of its run, which holds for the whole run:
    run: Any = None
    blank: bool = False  # whether it has no counts
    day: int = 0  # its service day, counted from the date asked for
    share: float = 0  # the minutes for which its period stands, if that sets the hours
    weights: Any = None  # by the number of each period that uses it
    # The row that sums its visit to the stop over all runs, which holds:
    visit: Any = None
    calls: tuple[int, ...] = ()  # the places among the line's calls that it could be
    shares: Any = None  # of its ons, and of its offs, for each of the line's calls


Rows = list[Row]


class Counts(Rows):
    """A file's rows. They leave only through `keep`, which asks for a reason, so the balance accounts for all.

    The `header` is that of the rows' `cells`, and the `headings` are those of the columns read, by role.
    """

    line: Any = None  # the feed's timetable, if there is one
    joined = False  # whether the trips are the feed's
    ordered = False  # whether a sequence gave the order of the `visits`
    per_trip = False  # whether the weights give a trip's counts, and not an hour's

    def __init__(self, rows: Iterable[Row], header: list[str], headings: dict[str, str]) -> None:
        super().__init__(rows)
        self.header = header
        self.headings = headings
        self.held = total(self)
        self.left_out = Counter[str]()
        # Whether the small hours have their own date, and not that of the service day before.
        self.by_calendar = "service" not in headings.get("date", "service").lower()

    def keep(self, wanted: Callable[[Row], object], otherwise: str) -> None:
        """Drop the other rows, and enter their boardings under a reason."""
        self.left_out[otherwise] += total(row for row in self if not wanted(row))
        self[:] = filter(wanted, self)

    def balance(self) -> str:
        """How many boardings the file holds, how many are used, and why not the rest."""
        rest = "; ".join(f"{figure(ons, 2)} {reason}" for reason, ons in self.left_out.items() if ons)
        return (
            f"The file holds {figure(self.held, 2)} boardings, of which {figure(total(self), 2)} are used. "
            f"Left out: {rest or 'none'}."
        )

    def totals(self) -> str:
        """The ons, offs and stops of each direction."""
        return listing(
            f"{figure(total(own))} ons and {figure(total(own, 'offs'))} offs at "
            f"{counted(kinds(own, 'place'), 'stop')}{f' in direction {quoted(label)}' * bool(label)}"
            for label, own in groups(self, "direction").items()
        )

    def times_held(self) -> str:
        """For an error: each period and its ons, or else the first and last times."""
        if any(periods := groups(self, "period")):
            each = (f"{quoted(label)} ({figure(total(own))})" for label, own in periods.items())
            return f"its periods, with {figure(total(self))} ons in all, are {listing(each)}"
        if times := given(self, "time"):
            return f"over all its days, trips run from {show(min(times))} to {show(max(times))}: see --from and --to"
        return "no column gives a period or a time: see --column period=HEADING"

    def choice(self, role: str) -> str:
        """The flag that would choose among a column's labels."""
        return f"choose one, as --where {quoted(f'{self.headings.get(role, role)}={getattr(self[0], role)}')}"

    def telling_apart(self, rows: Rows) -> str:
        """What to do about rows that count a stop again: name the column with the fewest values that separates them."""
        columns = [
            (len({row.cells[k] for row in self}), name, rows[0].cells[k])
            for k, name in enumerate(self.header)
            if name and name not in self.headings.values() and len({row.cells[k] for row in rows}) > 1
        ]
        if not columns:
            return "No column tells them apart: delete the extra rows, or add a column of periods or dates"
        _, name, value = min(columns)
        return (
            f"Column {quoted(name)} tells them apart: give --where {quoted(f'{name}={value}')}, or name it with "
            "--column as the direction, date, period or trip"
        )

    def visits(self) -> list[Rows]:
        """For each direction, a row for each visit to a stop, in the order of travel as far as the file tells it.

        Days, periods and trips are taken together, but a stop's first and second visits within one stay apart.
        """
        runs = parts(self, RUN)
        # Numbers that start again, as for the way back, leave the order to the rows.
        ordered = self.ordered = all(len(set(given(run, "order"))) == len(run) for run in runs)
        for run in runs:
            seen = Counter[str]()
            run.sort(key=lambda row: ordered and row.order)
            for row in run:
                row.visit = row.direction, row.place, seen[row.place] if row.nth is None else row.nth
                seen[row.place] += 1
        members = groups(self, "visit")
        order = list[Any]()
        visits = []
        if len(members) > MAX_VISITS:
            raise ValueError(f"it counts over {MAX_VISITS:,} stops, which is the limit")
        # A visit that earlier runs skipped goes after the one that it follows.
        for labels in dict.fromkeys(tuple(groups(run, "visit")) for run in runs):
            at = next((order.index(label) for label in labels if label in order), len(order))
            for label in labels:
                if label not in order:
                    order.insert(at, label)
                at = order.index(label) + 1
        for label in order:
            rows = members[label]
            means: Any = {role: fmean(given(rows, role)) for role in (*TIMES, "order") if given(rows, role)}
            visits.append(replace(rows[0], ons=total(rows), offs=total(rows, "offs"), **means))
            for row in rows:
                row.visit = visits[-1]
        return [sorted(way, key=lambda visit: ordered and visit.order) for way in parts(visits, "direction")]
