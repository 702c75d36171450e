"""A GTFS feed's routes, and the dates on which they run."""

import datetime
import difflib
from pathlib import Path
from typing import Any

import pandas as pd

from fleetopt.transit.archive import WEEKDAYS, Archive
from fleetopt.transit.clock import date_of
from fleetopt.transit.request import extra
from fleetopt.transit.text import clean, counted, listing, quoted, words

MOST_CANDIDATES = 40  # in an error; listing the feed gives them all
NEARBY_DAYS = 14  # how far to look for a date to suggest


class Feed:
    def __init__(self, path: Path) -> None:
        self.archive = Archive(path, "stop_times")
        gtfs_kit = extra("gtfs_kit", "a GTFS feed")
        self.routes = self.archive.read("routes").drop_duplicates("route_id")
        self.trips = self.archive.read("trips").drop_duplicates("trip_id")
        weeks = self._calendar("calendar", ["start_date", "end_date"], WEEKDAYS.split())
        days = self._calendar("calendar_dates", ["date"], ["exception_type"])
        self.kit = gtfs_kit.Feed("km", trips=self.trips, calendar=weeks, calendar_dates=days)
        weeks, added = weeks[weeks[WEEKDAYS.split()].any(axis=1)], days[days["exception_type"] == 1]
        ends = [(weeks, "start_date"), (weeks, "end_date"), (added, "date")]
        self._dates = pd.concat(rows.set_index("service_id")[column] for rows, column in ends)
        if self._dates.empty:
            raise ValueError(
                "neither calendar.txt nor calendar_dates.txt gives a date on which anything runs"
            )

    def _calendar(self, table: str, dates: list[str], numbers: list[str]) -> pd.DataFrame:
        frame = self.archive.read(table, required=False)
        for column in dates:
            read = {text: date_of(text) for text in frame[column].unique()}
            if bad := [text for text, date in read.items() if not date]:
                raise ValueError(f"{table}.txt: {column} {quoted(bad[0])} is not a date written as YYYYMMDD")
            frame[column] = (
                frame[column].map({k: str(v).replace("-", "") for k, v in read.items()}).astype(str)
            )
        for column in numbers:
            frame[column] = numeric(frame[column].replace("", "0"), table)
        return frame

    def running(self, date: datetime.date) -> pd.DataFrame:
        """The trips of a service day, with the calendar's exceptions applied."""
        return self.kit.get_trips(f"{date:%Y%m%d}")

    def span(self, trips: pd.DataFrame) -> str:
        dates = self._dates[self._dates.index.isin(trips["service_id"])]
        return f"{date_of(dates.min())} to {date_of(dates.max())}" if len(dates) else "no date"

    def find(self, wanted: str) -> Any:
        """The route with this id, else this short or long name, else the only name that holds these words."""
        routes, key = list(self.routes.itertuples()), words(wanted)
        for fits in (
            lambda route: route.route_id == wanted.strip(),
            lambda route: wanted.strip() in names(route),
            lambda route: key in map(words, (*names(route), title(route))),
            lambda route: f" {key} " in f" {words(title(route))} " and not key.isdigit(),
        ):
            found = [route for route in routes if key and fits(route)]
            if len(found) == 1:
                return found[0]
            if found:
                raise ValueError(
                    f"{quoted(wanted)} fits {len(found)} routes; give --route an id:{self._some(found)}"
                )
        if len(routes) > MOST_CANDIDATES:
            routes.sort(
                key=lambda r: -max(difflib.SequenceMatcher(None, key, words(n)).ratio() for n in names(r))
            )
        raise ValueError(
            f"it has no route {quoted(wanted)}; give --route an id or a name:{self._some(routes)}"
        )

    def only_route(self) -> Any:
        routes = list(self.routes.itertuples())
        if len(routes) != 1:
            raise ValueError(f"give --route an id or a name:{self._some(routes)}")
        return routes[0]

    def why_idle(self, route_ids: list[str], date: datetime.date) -> str:
        """Say that the routes do not run on a date, and when they do."""
        own = self.trips[self.trips["route_id"].isin(route_ids)]
        if own.empty:
            return f"route {listing(route_ids)} has no trips in trips.txt"
        if not self._dates.min() <= f"{date:%Y%m%d}" <= self._dates.max():
            return f"{date} is outside the feed, whose dates are {self.span(self.trips)}"
        days = [date + datetime.timedelta(step) for step in sorted(range(-NEARBY_DAYS, NEARBY_DAYS), key=abs)]
        near = sorted([day for day in days if self.running(day)["route_id"].isin(route_ids).any()][:4])
        nearest = f"; the nearest are {listing(f'{day:%a} {day}' for day in near)}" if near else ""
        return f"route {listing(route_ids)} does not run on {date:%A} {date}. Its dates are {self.span(own)}{nearest}"

    def describe(self, date: datetime.date | None) -> str:
        routes = list(self.routes.itertuples())
        heading = f"{counted(len(routes), 'route')}; the feed's dates are {self.span(self.trips)}."
        return "\n".join([heading, "", *self._table(routes, date)])

    def _some(self, routes: list[Any]) -> str:
        rest = len(routes) - MOST_CANDIDATES
        more = [f"and {rest:,} more, which are listed if you leave out --route"] * (rest > 0)
        return "".join(f"\n  {line}" for line in self._table(routes[:MOST_CANDIDATES], None) + more)

    def _table(self, routes: list[Any], date: datetime.date | None) -> list[str]:
        by_route = dict(iter(self.trips.groupby("route_id")))
        today = set(self.running(date)["route_id"]) if date else set()
        weekly = self.kit.calendar.drop_duplicates("service_id").set_index("service_id")[WEEKDAYS.split()]
        rows = [["id", "name", "dates", f"runs on {date}" if date else "days"]]
        for route in routes:
            trips = by_route.get(route.route_id, self.trips[:0])
            runs = weekly[weekly.index.isin(trips["service_id"])].any()
            days = " ".join(day[:3].title() for day in runs.index[runs]) or "single dates" * bool(len(trips))
            last = ("yes" if route.route_id in today else "no") if date else days
            rows.append([clean(route.route_id), title(route)[:60], self.span(trips), last])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def names(route: Any) -> tuple[str, ...]:
    return route.route_id, route.route_short_name, route.route_long_name


def title(route: Any) -> str:
    short, long = clean(route.route_short_name), clean(route.route_long_name)
    return (long if long.startswith(f"{short} ") or long == short else f"{short} {long}".strip()) or clean(
        route.route_id
    )


def numeric(column: pd.Series, table: str) -> pd.Series:
    """A column of numbers that are not negative."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if len(bad := column[~numbers.between(0, 10**12)]):
        raise ValueError(f"{table}.txt: {column.name} must be a number, 0 or more, not {quoted(bad.iloc[0])}")
    return numbers
