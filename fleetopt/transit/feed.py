"""A GTFS feed's routes, and the dates on which they run."""

import datetime
import difflib
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from fleetopt.transit.archive import WEEKDAYS, Archive, numeric
from fleetopt.transit.clock import date_of
from fleetopt.transit.notes import note
from fleetopt.transit.request import extra
from fleetopt.transit.text import clean, counted, listing, quoted, words

MOST_CANDIDATES = 40  # in an error; listing the feed gives them all
NEARBY_DAYS = 14  # how far to look for a date to suggest
NAMES = ["route_id", "route_short_name", "route_long_name", "title"]  # the ways to name a route


class Feed:
    """The tables `routes` and `trips`, and the calendars."""

    def __init__(self, path: Path) -> None:
        self.archive = Archive(path, "stop_times")
        gtfs_kit = extra("gtfs_kit", "a GTFS feed")
        routes = self.archive.read("routes").drop_duplicates("route_id")
        self.routes = routes.assign(title=[_title(*map(clean, row)) for row in routes[NAMES[:3]].to_numpy()])
        self.trips = self.archive.read("trips").drop_duplicates("trip_id")
        self._services = self.trips[["route_id", "service_id"]].drop_duplicates()
        weeks = self._calendar("calendar", ["start_date", "end_date"], WEEKDAYS.split())
        days = self._calendar("calendar_dates", ["date"], ["exception_type"])
        self.kit = gtfs_kit.Feed("km", trips=self.trips, calendar=weeks, calendar_dates=days)
        weeks, added = weeks[weeks[WEEKDAYS.split()].any(axis=1)], days[days.exception_type == 1]
        ends = [(weeks, "start_date"), (weeks, "end_date"), (added, "date")]
        self._dates = pd.concat(rows.set_index("service_id")[column] for rows, column in ends)
        if self._dates.empty:
            raise ValueError(
                "neither calendar.txt nor calendar_dates.txt gives a date on which anything runs"
            )

    def _calendar(self, table: str, dates: list[str], numbers: list[str]) -> pd.DataFrame:
        frame = self.archive.read(table, required=False)
        for column in dates:
            read = {text: str(date_of(text) or "").replace("-", "") for text in frame[column].unique()}
            if bad := [text for text in read if not read[text]]:
                raise ValueError(f"{table}.txt: {column} {quoted(bad[0])} is not a date written as YYYYMMDD")
            frame[column] = frame[column].map(read).astype(str)
        return frame.assign(**{column: numeric(frame[column].replace("", "0"), table) for column in numbers})

    def running(self, date: datetime.date) -> pd.DataFrame:
        """The trips of a service day, with the calendar's exceptions applied."""
        return self.kit.get_trips(f"{date:%Y%m%d}")

    def span(self, routes: pd.DataFrame) -> str:
        """The first and last dates of some routes."""
        services = self._services.service_id[self._services.route_id.isin(routes.route_id)]
        dates = self._dates[self._dates.index.isin(services)]
        return f"{date_of(dates.min())} to {date_of(dates.max())}" if len(dates) else "no date"

    def chosen(self, wanted: list[str]) -> pd.DataFrame:
        """The routes of --route, or the only one."""
        if not wanted and len(self.routes) != 1:
            raise ValueError(f"give --route an id or a name:{self._some(self.routes)}")
        return pd.concat(map(self._find, wanted)).drop_duplicates() if wanted else self.routes

    def _find(self, wanted: str) -> pd.DataFrame:
        """The route with this id, else this short or long name, else the only name that holds these words."""
        routes, key = self.routes, words(wanted)
        exact, names = routes[NAMES] == wanted.strip(), routes[NAMES].map(words)
        holding = names.title.str.contains(rf"\b{key}\b")
        for fits in (
            exact.route_id,
            exact.any(axis=1),
            (names == key).any(axis=1),
            holding & (not key.isdigit()),
        ):
            if key and fits.sum() > 1:
                raise ValueError(
                    f"{quoted(wanted)} fits {fits.sum()} routes; give --route an id, or once for each id if they are "
                    f"one line:{self._some(routes[fits])}"
                )
            if key and fits.any():
                if len(others := routes.route_id[exact.route_short_name & ~fits]):
                    note(
                        f"Check the route: {quoted(wanted)} is taken as the id of {quoted(routes.title[fits].item())}. "
                        f"For the line with that number, give --route {listing(others)}."
                    )
                return routes[fits]
        likeness = names.title.map(lambda title: difflib.SequenceMatcher(None, key, title).ratio())
        nearest = (
            routes.loc[likeness.nlargest(len(routes)).index] if len(routes) > MOST_CANDIDATES else routes
        )
        raise ValueError(
            f"it has no route {quoted(wanted)}; give --route an id or a name:{self._some(nearest)}"
        )

    def why_idle(self, routes: pd.DataFrame, date: datetime.date) -> str:
        """Say why the routes have no runs on a date, and when they have."""
        ids = routes.route_id
        if not self.trips.route_id.isin(ids).any():
            return f"route {listing(ids)} has no trips in trips.txt"
        if not self._dates.min() <= f"{date:%Y%m%d}" <= self._dates.max():
            return f"{date} is outside the feed, whose dates are {self.span(self.routes)}"
        days = [date + datetime.timedelta(step) for step in sorted(range(-NEARBY_DAYS, NEARBY_DAYS), key=abs)]
        near = [day for day in days if self.running(day).route_id.isin(ids).any()]
        if date in near:
            return (
                f"stop_times.txt gives no trip of route {listing(ids)} two fixed stops and a time at the first. "
                "Unless it runs on demand, list its stops in a sheet: see `fleetopt example stops`"
            )
        return (
            f"route {listing(ids)} does not run on {date:%A} {date}. Its dates are {self.span(routes)}"
            f"{'; the nearest are ' * bool(near)}{listing(f'{day:%a} {day}' for day in sorted(near[:4]))}"
        )

    def clocks_change(self, date: datetime.date) -> bool:
        """Whether they do in the night before or after this date."""
        with suppress(ValueError, LookupError, OSError):
            zone = ZoneInfo(self.archive.read("agency").agency_timezone.iloc[0])
            noon, day = datetime.datetime.combine(date, datetime.time(12), zone), datetime.timedelta(1)
            return (noon - day).utcoffset() != (noon + day).utcoffset()
        return False

    def describe(self, date: datetime.date | None) -> str:
        """A table of all the routes."""
        return (
            f"{counted(len(self.routes), 'route')}; the feed's dates are {self.span(self.routes)}"
            f".\n\n{self._table(self.routes, date)}"
        )

    def _some(self, routes: pd.DataFrame) -> str:
        more = f"\nand {len(routes) - MOST_CANDIDATES:,} more, which are listed if you leave out --route"
        return "\n" + self._table(routes[:MOST_CANDIDATES], None) + more * (len(routes) > MOST_CANDIDATES)

    def _table(self, routes: pd.DataFrame, date: datetime.date | None) -> str:
        today = set(self.running(date).route_id) if date else None
        weekly = (
            self._services.merge(self.kit.calendar, how="left").groupby("route_id")[WEEKDAYS.split()].any()
        )
        days = {
            name: " ".join(day[:3].title() for day in runs.index[runs]) or "single dates"
            for name, runs in weekly.iterrows()
        }
        rows = [["id", "name", "dates", f"runs on {date}" if date else "days"]]
        for k, name, title in routes[["route_id", "title"]].itertuples():
            last = days.get(name, "") if today is None else "yes" if name in today else "no"
            rows.append([clean(name), title[:60], self.span(routes.loc[[k]]), last])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _title(name: str, short: str, long: str) -> str:
    return (long if f"{long} ".startswith(f"{short} ") else f"{short} {long}".strip()) or name
