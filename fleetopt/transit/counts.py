"""The one table that every reader of counts gives, and the balance of its boardings."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from statistics import fmean
from typing import Any

from fleetopt.transit.clock import show
from fleetopt.transit.text import counted, figure, key, listing, quoted

LABELS = ("direction", "route", "date", "days", "period", "trip")  # often written once, for the rows below
TIMES = ("minutes", "dwell", "layover")
TODAY = ("buses", "headway")
RUN = "direction date days period trip time"  # rows that agree in these were counted together
MAX_VISITS = 10_000  # a whole city's stops; putting more in order would be slow


@dataclass(eq=False, slots=True)
class Row:
    """Those who got on and off at one stop. What the file leaves blank is "" or None, never 0."""

    number: int
    cells: tuple[str, ...] = ()  # all of the file's own
    stop: str = ""
    id: str = ""
    direction: str = ""
    route: str = ""
    date: str = ""
    days: str = ""
    period: str = ""
    trip: str = ""
    status: str = ""  # of the trip: "cancelled" or "added"
    time: Any = None
    order: Any = None
    ons: Any = None
    offs: Any = None
    minutes: Any = None
    dwell: Any = None
    layover: Any = None
    buses: Any = None
    headway: Any = None
    # Found on the way:
    blank: bool = False  # whether the run that it begins has no counts
    day: int = 0  # that run's service day, counted from the date asked for
    pattern: tuple[str, ...] = ()  # its trip's stops
    way: int = 0  # its trip's direction of the line
    nth: int | None = None  # which of its trip's visits to the stop it is
    visit: int = 0  # its place in `Counts.visits`

    @property
    def place(self) -> str:
        """What is the same at every visit to the stop."""
        return self.id or key(self.stop)

    def __str__(self) -> str:
        return f"{self.stop} ({self.id})" if self.stop and self.id else self.stop or self.id


Rows = list[Row]


def groups(rows: Iterable[Row], fields: str) -> dict[Any, Rows]:
    """The rows that agree in some fields, under those fields' values."""
    found, label = defaultdict(list), attrgetter(*fields.split())
    for row in rows:
        found[label(row)].append(row)
    return found


def given(rows: Iterable[Row], role: str) -> list[float]:
    """The values that are not blank."""
    return [value for value in map(attrgetter(role), rows) if value is not None]


def total(rows: Iterable[Row], role: str = "ons") -> float:
    """The sum of the counts that are not blank."""
    return sum(given(rows, role))


@dataclass
class Counts:
    """A file's rows. They leave only through `keep`, which asks for a reason, so the balance accounts for all."""

    rows: Rows
    header: list[str] = field(default_factory=list)  # of the rows' `cells`
    headings: dict[str, str] = field(default_factory=dict)  # of the columns read, by role
    joined: bool = False  # whether the trips are the feed's
    left_out: dict[str, float] = field(default_factory=dict)

    per_trip = False  # whether the weights give a trip's counts, and not an hour's
    assumed = ""  # the mark for what had to be assumed to make them hourly

    def __post_init__(self) -> None:
        self.held = total(self.rows) + sum(self.left_out.values())
        # Whether the small hours have their own date, and not that of the service day before.
        self.by_calendar = "service" not in self.headings.get("date", "service").lower()

    def keep(self, wanted: Callable[[Row], object], otherwise: str) -> None:
        """Drop the other rows, and enter their boardings under a reason."""
        rest = (row for row in self.rows if not wanted(row))
        self.left_out[otherwise] = self.left_out.get(otherwise, 0) + total(rest)
        self.rows = list(filter(wanted, self.rows))

    def balance(self) -> str:
        """How many boardings the file holds, how many are used, and why not the rest."""
        rest = "; ".join(f"{figure(ons, 2)} {reason}" for reason, ons in self.left_out.items() if ons)
        return (
            f"The file holds {figure(self.held, 2)} boardings, of which {figure(total(self.rows), 2)} are used. "
            f"Left out: {rest or 'none'}."
        )

    def totals(self) -> str:
        """The ons, offs and stops of each direction."""
        return listing(
            f"{figure(total(own))} ons and {figure(total(own, 'offs'))} offs at "
            f"{counted(len(groups(own, 'place')), 'stop')}{f' in direction {quoted(label)}' * bool(label)}"
            for label, own in groups(self.rows, "direction").items()
        )

    def times_held(self) -> str:
        """For an error: each period and its ons, or else the first and last times."""
        periods, times = groups(self.rows, "period"), given(self.rows, "time")
        if any(periods):
            each = (f"{quoted(label)} ({figure(total(own))})" for label, own in periods.items())
            return f"its periods, with {figure(total(self.rows))} ons in all, are {listing(each)}"
        if times:
            return f"over all its days, trips run from {show(min(times))} to {show(max(times))}: see --from and --to"
        return "no column gives a period or a time: see --column period=HEADING"

    def choice(self, role: str) -> str:
        """The flag that would choose among a column's labels."""
        return f"choose one, as --where {quoted(self.headings.get(role, role) + '=' + getattr(self.rows[0], role))}"

    def telling_apart(self, rows: Rows) -> str:
        """What to do about rows that count a stop again: name the column with the fewest values that separates them."""
        columns = [
            (len({row.cells[k] for row in self.rows}), name, rows[0].cells[k])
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

    def visits(self) -> Rows:
        """A row for each visit to a stop, in the order of travel as far as the file tells it.

        Days, periods and trips are taken together, but a stop's first and second visits within one stay apart.
        """
        runs = groups(self.rows, RUN).values()
        # Numbers that start again, as for the way back, leave the order to the rows.
        ordered = all(len(set(given(run, "order"))) == len(run) for run in runs)
        visits, order = defaultdict[Any, Rows](list), list[Any]()
        for run in runs:
            rows = sorted(run, key=attrgetter("order")) if ordered else run
            seen, own = Counter[str](), []
            for row in rows:
                own.append((row.direction, row.place, seen[row.place] if row.nth is None else row.nth))
                visits[own[-1]].append(row)
                seen[row.place] += 1
            if len(visits) > MAX_VISITS:
                raise ValueError(f"it counts over {MAX_VISITS:,} stops, which is the limit")
            # Visits that earlier runs skipped go after the one that they follow.
            if len(visits) > len(order):
                at = next((order.index(visit) for visit in own if visit in order), len(order))
                for visit in own:
                    if visit not in order:
                        order.insert(at, visit)
                    at = order.index(visit) + 1
        ways, merged = list(groups(self.rows, "direction")), list[Row]()
        order.sort(key=lambda visit: (ways.index(visit[0]), ordered and fmean(given(visits[visit], "order"))))
        for visit in order:
            for row in (rows := visits[visit]):
                row.visit = len(merged)
            means: Any = {role: fmean(given(rows, role)) for role in TIMES if given(rows, role)}
            merged.append(replace(rows[0], ons=total(rows), offs=total(rows, "offs"), order=ordered, **means))
        return merged
